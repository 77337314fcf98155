"""This package turns the rules of forecast and scenario hubs into suites."""
