"""A file as a team saved it -> typed columns, plus the repairs that took."""
