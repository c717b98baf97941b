"""Priors, fixed values, and the space that the free parameters span."""
