"""What follows from samples: quantiles, cumulative and peak targets, and contrasts."""
