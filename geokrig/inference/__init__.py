"""Priors, the posterior and the predictive mixture."""
