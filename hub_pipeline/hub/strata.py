"""The labels of strata, such as age groups, are read here to find which add up to which."""

import functools
import re
from collections.abc import Collection
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

# The names that a stratum has when it is the whole population.
TOTAL_NAMES = ("overall", "all_ages", "both", "all", "total", "All", "Total", "Overall")

_AGE = r"\d{1,3}(?:\.\d+)?"
# Hubs close their last age group with 120 or 130, which means no limit.
_OLDEST = 120
_NO_LIMIT = Decimal("Infinity")
# Single years beside wider groups could tile a span in millions of ways.
_MOST_TILINGS = 16


class AgeSpan(NamedTuple):
    """An age group's lowest age, and the lowest age above the group."""

    start: Decimal
    end: Decimal


def age_span(label: str) -> AgeSpan | None:
    """Read a label such as `1-4`, `0.5-0.99` or `65+` as an age span. Other labels give None.

    The upper age is included up to its last digit, so `1-4` ends at 5, and `0-0.49` at 0.5.
    """
    if match := re.fullmatch(rf"({_AGE})\+", label):
        return AgeSpan(Decimal(match[1]), _NO_LIMIT)
    if not (match := re.fullmatch(rf"({_AGE})-({_AGE})", label)):
        return None
    start = Decimal(match[1])
    last = Decimal(match[2])
    if last < start:
        return None
    n_decimals = len(match[2].partition(".")[2])
    return AgeSpan(start, _NO_LIMIT if last >= _OLDEST else last + Decimal(10) ** -n_decimals)


def tilings(whole: str, labels: Collection[str]) -> list[tuple[str, ...]]:
    """Return the sets of other age groups that cover `whole` with no gap and no overlap.

    Each set is in the order of its ages, and those with the fewest groups come first.
    """
    if not (outer := age_span(whole)):
        return []
    spans = {label: span for label in labels if label != whole and (span := age_span(label))}

    @functools.cache
    def from_age(start: Decimal) -> list[tuple[str, ...]]:
        if start == outer.end:
            return [()]
        found = [
            (label, *rest)
            for label, span in spans.items()
            if span.start == start and span.end <= outer.end
            for rest in from_age(span.end)
        ]
        return sorted(found, key=lambda parts: (len(parts), parts))[:_MOST_TILINGS]

    return from_age(outer.start)


def may_form_a_total(groups: Collection[str]) -> bool:
    """Return whether there are at least two groups, and no gap or overlap between their ages."""
    spans = sorted(filter(None, map(age_span, groups)))
    return len(groups) > 1 and all(one.end == after.start for one, after in pairwise(spans))


def whole_population(labels: Collection[str]) -> list[str]:
    """Return the labels that stand for everyone, such as `overall` or `0-130`."""
    everyone = AgeSpan(Decimal(0), _NO_LIMIT)
    return [label for label in labels if label in TOTAL_NAMES or age_span(label) == everyone]
