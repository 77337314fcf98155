"""History answers what stood when: each round's deadline, files, metadata and rules."""
