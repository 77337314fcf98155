"""Finding and reading a hub's files of observations."""
