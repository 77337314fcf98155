"""Vivarium runs, seen as a hub."""
