"""This package validates a hub's own files: its configuration and its observations."""
