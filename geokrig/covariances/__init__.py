"""Covariance functions in space and depth, and their parameters."""
