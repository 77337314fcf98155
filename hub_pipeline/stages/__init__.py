"""Each stage keeps one group of the warehouse's tables up to date."""
