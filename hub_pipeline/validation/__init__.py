"""This package checks rows against rules. DuckDB reduces them, and Great Expectations decides."""
