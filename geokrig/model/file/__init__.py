"""The `.gkm` model file. docs/reference/model-file.md describes the format."""
