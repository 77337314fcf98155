"""The present moment, asked for in one place so that a test can live through a season."""

from datetime import UTC, datetime


def now() -> datetime:
    return datetime.now(UTC)
