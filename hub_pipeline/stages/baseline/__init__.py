"""This package makes the flat-line forecast that hubs measure models against."""
