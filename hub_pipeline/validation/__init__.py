"""Rows and rules -> findings. DuckDB reduces, Great Expectations decides."""
