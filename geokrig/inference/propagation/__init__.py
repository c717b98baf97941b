"""Limits and counts, by expectation propagation."""
