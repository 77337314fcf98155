"""Forecasts against observations, and models against one another."""
