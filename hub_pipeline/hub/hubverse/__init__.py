"""This package reads the configuration files and folders of forecast and scenario hubs."""
