"""A finished fit, its summaries and its file."""
