"""This package describes what a hub asks for, and finds the hub's files."""
