"""All code reads the time from this one clock, so that a test can live through a season."""

from datetime import UTC, datetime


def now() -> datetime:
    """Return the current time in UTC."""
    return datetime.now(UTC)
