"""Predictive distributions, realisations and their scores."""
