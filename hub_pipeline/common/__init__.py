"""Small tools that know nothing about hubs."""
