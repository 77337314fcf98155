"""This package declares the warehouse's tables, and publishes the warehouse atomically."""
