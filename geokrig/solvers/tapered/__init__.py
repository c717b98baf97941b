"""Covariance tapering, with a sparse Cholesky factor."""
