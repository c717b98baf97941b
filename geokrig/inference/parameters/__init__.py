"""Priors, held values, and the space that the free parameters span."""
