"""Finding, reading and settling what was observed."""
