"""Forecast and scenario hubs: their configuration files and their folders."""
