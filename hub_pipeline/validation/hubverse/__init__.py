"""The rules of forecast and scenario hubs."""
