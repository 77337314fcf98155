"""A run updates one hub's output folder from start to end, without Dagster."""
