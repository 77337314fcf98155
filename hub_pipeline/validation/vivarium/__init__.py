"""This package turns the rules of Vivarium results into suites."""
