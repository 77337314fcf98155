"""These stages load the observations, and choose the values that scores use."""
