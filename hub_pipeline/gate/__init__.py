"""The pull-request gate validates chosen files, or a hub's own files, and stores nothing."""
