"""Kriging from all pairs of sites."""
