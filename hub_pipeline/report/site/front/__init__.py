"""The front page, which says what the latest round expects."""
