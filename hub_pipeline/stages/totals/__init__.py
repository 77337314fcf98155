"""These stages total each scenario over its whole projection period, and compare the totals."""
