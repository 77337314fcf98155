"""A problem is something that the operator should know, but that does not stop a run."""
