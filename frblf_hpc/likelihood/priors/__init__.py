"""Priors, and the posterior on the unit cube that the samplers explore."""
