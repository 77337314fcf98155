"""The order of the work, free of Dagster: what a night and a pull request do."""
