"""The rules of Vivarium results."""
