"""Dates and numbers of members are put into the front page's words here."""

from collections.abc import Iterable
from datetime import date

from hub_pipeline.common.text import count_noun


def describe_time(x: date | int) -> str:
    """Write a date as "4 January 2025", or a horizon as "horizon 3"."""
    return f"{x.day} {x:%B %Y}" if isinstance(x, date) else f"horizon {x}"


def describe_members(counts: Iterable[int]) -> str:
    """Describe some numbers of members, as in "3 models" or "3 to 5 models"."""
    fewest = min(counts := list(counts))
    most = max(counts)
    return (f"{fewest} to " if fewest < most else "") + count_noun(most, "model")
