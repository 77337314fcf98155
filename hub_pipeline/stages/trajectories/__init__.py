"""This package derives quantiles, cumulative and peak targets, and contrasts from samples."""
