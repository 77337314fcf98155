"""These small tools know nothing about hubs."""
