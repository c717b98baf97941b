"""Figures, drawn from plain arrays and tables."""
