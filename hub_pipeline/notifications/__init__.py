"""Notifications summarise what a run changed, and post the summary to a webhook."""
