"""Gaussian classes: their likelihoods, their estimation and their separability."""
