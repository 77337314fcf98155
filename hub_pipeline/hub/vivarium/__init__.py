"""This package presents Vivarium simulation runs as a hub."""
