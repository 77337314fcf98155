"""This package checks rows against rules. DuckDB reduces the rows, and Great Expectations
decides.
"""
