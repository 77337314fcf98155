"""The tables, their incremental update and their atomic publishing."""
