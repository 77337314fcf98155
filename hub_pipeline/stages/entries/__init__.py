"""This package decides which version of each model's file takes part in a round."""
