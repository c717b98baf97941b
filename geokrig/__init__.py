"""Bayesian kriging from points to maps of predictive mean and SD."""
