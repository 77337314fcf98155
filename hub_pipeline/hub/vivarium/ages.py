"""Age labels are read here as spans of days, by GBD's names and by the standard's own grammar."""

import re
from collections.abc import Collection

ALL_AGES = "all_ages"
_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_OLDEST = 125 * _DAYS["year"]
# Labels mix conventions: `0_to_6_months` ends where `6_to_11_months` begins.
_SLACK = 31.0
Span = tuple[float, float]

# GBD's age groups that have a name in place of numbers. Some are no span of life at all.
_NAMED: dict[str, Span | None] = {
    "birth": None,
    "stillbirth": None,
    "age-standardized": None,
    "age_standardized": None,
    "early_neonatal": (0, 7),
    "late_neonatal": (7, 28),
    "neonatal": (0, 28),
    "post_neonatal": (28, _DAYS["year"]),
    ALL_AGES: (0, _OLDEST),
}
_UNIT = "(?:_(day|week|month|year)s?)?"
_BETWEEN = f"([0-9]+)(?:_to_|-)([0-9]+){_UNIT}"
_BELOW = f"(?:<_?|under_)([0-9]+){_UNIT}"
_FROM = f"([0-9]+)(?:_plus|[+]){_UNIT}"
_SINGLE = "([0-9]+)_(day|week|month|year)s?"
_STANDARD_RANGE = "[0-9]+_to_[0-9]+(?:_days|_weeks|_months)?"
_GBD_RANGE = "[0-9]+-[0-9]+_years|(?:1-5|6-11|12-23)_months|(?:0-6|7-27|28-364)_days"
_GRAMMAR = (_STANDARD_RANGE, _GBD_RANGE, _BELOW, _FROM, _SINGLE)
AGE_PATTERN = "^(?:" + re.sub(r"[(](?![?])", "(?:", "|".join([*_NAMED, *_GRAMMAR])) + ")$"


def age_span(label: str) -> Span | None:
    """Return an age group's first day of life, and the first day after it. None if unknown."""
    if match := re.fullmatch(_BETWEEN, label):
        first = int(match[1])
        end = int(match[2]) + 1
        unit = match[3]
    elif match := re.fullmatch(_BELOW, label):
        first = 0
        end = int(match[1])
        unit = match[2]
    elif match := re.fullmatch(_FROM, label):
        first = int(match[1])
        end = int(_OLDEST)
        unit = match[2]
    elif match := re.fullmatch(_SINGLE, label):
        first = int(match[1])
        end = int(match[1]) + 1
        unit = match[2]
    else:
        return _NAMED.get(label)
    days = _DAYS[unit or "year"]
    return first * days, min(end * days, _OLDEST)


def _holds(outer: Span, inner: Span) -> bool:
    return outer[0] <= inner[0] + 3 and inner[1] <= outer[1] + 3


def ages_overlap(first: str, second: str) -> bool:
    """Return whether two age groups have some of their ages in common."""
    one = age_span(first)
    other = age_span(second)
    if not one or not other:
        return first == second
    shared = min(one[1], other[1]) - max(one[0], other[0])
    return shared > _SLACK or _holds(one, other) or _holds(other, one)


def covering_ages(whole: str, labels: Collection[str]) -> list[str]:
    """Return the age groups that add up to `whole` with no age counted twice, or none.

    For example, `0_to_9` is covered by `0_to_4` and `5_to_9`, even if `neonatal` is there too.
    """
    if whole in labels:
        return [whole]
    outer = age_span(whole)
    spans = {label: span for label in labels if (span := age_span(label))}
    inside = {label: span for label, span in spans.items() if outer and _holds(outer, span)}
    widest: list[str] = []
    for label in sorted(inside, key=lambda label: (inside[label][0], -inside[label][1], label)):
        if not any(_holds(inside[other], inside[label]) for other in widest):
            widest.append(label)
    if any(ages_overlap(a, b) for n, a in enumerate(widest) for b in widest[:n]):
        return []
    if whole == ALL_AGES:
        # All ages are whichever ones were simulated, and labels of the team's own are parts too.
        return widest + [label for label in labels if label not in spans and label not in _NAMED]
    if not outer:
        return []
    edges = [outer[0], *(edge for label in widest for edge in inside[label]), outer[1]]
    gaps = [start - end for end, start in zip(edges[::2], edges[1::2], strict=True)]
    return widest if max(gaps) <= _SLACK else []
