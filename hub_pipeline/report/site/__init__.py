"""This package writes the static HTML report."""
