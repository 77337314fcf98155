"""Files that are valid, but hard to believe, get warnings here."""
