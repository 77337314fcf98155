"""Judging a hub's own files: its configuration and its observations."""
