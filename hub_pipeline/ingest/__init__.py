"""This package turns a file, however it was saved, into typed columns, and notes each repair."""
