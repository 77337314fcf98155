"""Dates are recognised here in the many ways that people spell them."""

import contextlib
import re
from collections.abc import Iterable
from datetime import date
from typing import Any

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {"sept": 9} | {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3])
}
_TIME = re.compile(r"[T ]\s*\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)?$")
_YEAR_FIRST = re.compile(r"(\d{4})(?:([-/.])(\d\d?)\2(\d\d?)|(\d\d)(\d\d))", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})", re.ASCII)
_DAY_NAME = re.compile(r"(\d\d?)[-. ]*([a-z]+)[-., ]*(\d{4})", re.ASCII)
_NAME_DAY = re.compile(r"([a-z]+)[-. ]*(\d\d?)[-, ]+(\d{4})", re.ASCII)


def without_time(text: str) -> str:
    """Remove a time of day, with any time zone, from the end of a date's text."""
    return _TIME.sub("", text)


def possible_dates(text: str, day_first: bool | None = None) -> set[date]:
    """Return every date that a text can mean. A two-digit year is never guessed.

    Args:
        text: Such as `2025-01-04`, `4/1/2025` or `4 Jan 2025`.
        day_first: Whether `4/1/2025` has its day first. With None, both readings are returned.
    """
    text = text.lower()
    parts: list[tuple[str, str | int, str]] = []
    if match := _YEAR_FIRST.fullmatch(text):
        parts = [(match[1], match[3] or match[5], match[4] or match[6])]
    elif match := _YEAR_LAST.fullmatch(text):
        orders = {True: (match[4], match[3], match[1]), False: (match[4], match[1], match[3])}
        parts = list(orders.values()) if day_first is None else [orders[day_first]]
    elif match := _DAY_NAME.fullmatch(text):
        parts = [(match[3], _MONTH_NUMBERS.get(match[2], 0), match[1])]
    elif match := _NAME_DAY.fullmatch(text):
        parts = [(match[3], _MONTH_NUMBERS.get(match[1], 0), match[2])]
    found = set()
    for year, month, day in parts:
        with contextlib.suppress(ValueError):
            found.add(date(int(year), int(month), int(day)))
    return found


def proven_day_orders(texts: Iterable[str]) -> set[bool]:
    """Return the orders of day and month that some of the dates prove.

    The set holds True if a date can only have its day first, as 13/1/2025, and False if a date can
    only have its month first.
    """
    matches = [_YEAR_LAST.fullmatch(without_time(text.strip())) for text in texts]
    pairs = [(int(match[1]), int(match[3])) for match in matches if match]
    return {first > 12 for first, second in pairs if (first > 12) != (second > 12)}


def is_date(value: Any) -> bool:
    """Return whether a value is text of exactly the form YYYY-MM-DD."""
    try:
        return date.fromisoformat(value).isoformat() == value
    except (TypeError, ValueError):
        return False
