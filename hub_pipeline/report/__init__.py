"""This package writes results for people: terminal text, JSON, Markdown, HTML and plots."""
