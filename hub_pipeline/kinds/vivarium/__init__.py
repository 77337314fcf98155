"""Vivarium results have these tables, stages and pages of their own."""
