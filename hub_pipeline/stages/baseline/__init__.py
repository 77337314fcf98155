"""The flat-line forecast that hubs measure models against."""
