"""All code reads the time from this one clock, so that a test can live through a season."""

from datetime import UTC, datetime, timedelta

# A vintage that is dated further ahead than this is taken for a slip of the pen.
FAR_AHEAD = timedelta(days=90)


def now() -> datetime:
    """Return the current time in UTC."""
    return datetime.now(UTC)
