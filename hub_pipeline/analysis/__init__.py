"""Quantiles, contrasts, ensembles and scores."""
