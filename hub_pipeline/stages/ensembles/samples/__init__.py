"""A pool of samples draws whole trajectories from the members, in proportion to their weights."""
