"""This package reads a clone's main line of commits, and each file's versions along it."""
