"""Is the model good? Validation, comparison and variograms."""
