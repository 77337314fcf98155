"""Results for people: terminal, JSON, Markdown, HTML and plots."""
