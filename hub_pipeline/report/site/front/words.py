"""Numbers and dates as the front page says them."""

from collections.abc import Iterable
from datetime import date

from hub_pipeline.common.text import count_noun


def day(x: date | int) -> str:
    return f"{x.day} {x:%B %Y}" if isinstance(x, date) else f"horizon {x}"


def members(counts: Iterable[int]) -> str:
    fewest, most = min(counts := list(counts)), max(counts)
    return f"{fewest} to " * (fewest < most) + count_noun(most, "member")
