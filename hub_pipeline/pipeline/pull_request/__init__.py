"""What `validate --base` makes of each path that a pull request changes."""
