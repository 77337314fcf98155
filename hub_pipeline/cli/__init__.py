"""The command line parses its arguments, calls the other packages, and prints their results."""
