"""The front page says what the latest round expects."""
