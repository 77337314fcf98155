"""Pools of samples: whole trajectories, drawn from the members in proportion to their weights."""
