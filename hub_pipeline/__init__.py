"""Validation, warehouse, ensembles and scores for infectious-disease modelling hubs."""

# This is part of every fingerprint: raise it whenever a change can alter a stored result.
__version__ = "0.6.0"
