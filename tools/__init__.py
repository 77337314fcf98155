"""Tooling for working on the project. It is not installed."""
