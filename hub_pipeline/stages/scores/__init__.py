"""These stages score forecasts against observations, and compare models with one another."""
