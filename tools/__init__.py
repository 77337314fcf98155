"""These tools are for working on the project, and are not installed with it."""
