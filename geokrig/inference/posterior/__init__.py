"""Finding, exploring and compressing the parameters' posterior."""
