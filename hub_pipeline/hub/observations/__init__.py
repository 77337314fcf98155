"""This package finds and reads a hub's files of observations."""
