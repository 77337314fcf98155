"""The length of time that each target's values are about is worked out here, from its rules."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product

from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.tasks import CUMULATIVE, Target
from hub_pipeline.ingest.dates import is_date

WEEK_DAYS = 7
# A month counts as its shortest.
MONTH_DAYS = 28


@dataclass(frozen=True)
class Period:
    """The length of time that one target's tasks are about, over all its blocks."""

    # In days, with a month as its shortest.
    shortest: int
    longest: int
    # On which its weeks end. Empty unless they are all weeks, with known dates.
    weekdays: tuple[int, ...]
    # The rounds that have this period. Empty if all of the target's rounds have it.
    rounds: tuple[str, ...] = ()

    def is_like(self, other: "Period") -> bool:
        """Return whether the observations of another period would serve this one's tasks."""
        has_its_weekdays = not other.weekdays or set(self.weekdays) <= set(other.weekdays)
        return has_its_weekdays and _length([self.shortest, self.longest]) == _length(
            [other.shortest, other.longest]
        )


# Each target's periods by its name, the latest round's first.
Periods = Mapping[str, Sequence[Period]]


def _dates(rules: Rules, round_id: str, target: Target) -> list[date]:
    column = rules.date_column or (rules.calendar and rules.calendar.origin)
    lists = [spec.task_ids.get(column or "") for spec in rules.specs]
    listed = [day for values in lists if values for day in values.allowed] or [round_id]
    days = [date.fromisoformat(day) for day in set(listed) if is_date(day)]
    if rules.date_column or not (rules.calendar and target.step):
        return days if rules.date_column not in (None, getattr(rules, "round_column", None)) else []
    return [rules.calendar.date(day, target.step, 1) for day in days]


def _length(steps: Collection[int]) -> tuple[int, int]:
    """Return the shortest and longest step. Two weeks between horizons still mean weekly values."""
    days = {WEEK_DAYS if step == 2 * WEEK_DAYS else step for step in steps}
    return min(days), max(days)


def target_periods(groups: Iterable[tuple[Rules, Sequence[str]]]) -> Periods:
    """Return the periods of each target that steps ahead, by name, the latest round's first.

    `groups` has each set of rules with its rounds. A target has several periods if its time unit
    changed between rounds. Cumulative targets are left out, since a running total is the same
    whatever the period.
    """
    steps: dict[tuple[str, tuple[int, int]], set[int]] = defaultdict(set)
    weekdays: dict[tuple[str, tuple[int, int]], set[int]] = defaultdict(set)
    rounds_of: dict[tuple[str, tuple[int, int]], list[str]] = defaultdict(list)
    for rules, rounds in groups:
        for name, targets in _stepping_targets(rules).items():
            key = name, _length(targets)
            steps[key].update(targets)
            rounds_of[key] += rounds
            for target, round_id in product(
                targets.values(), rounds[:1] if rules.date_column else rounds
            ):
                days = _dates(rules, round_id, target)
                weekdays[key] |= {day.weekday() for day in days} or set(range(WEEK_DAYS))
    n_periods = Counter(name for name, _ in steps)
    found = defaultdict(list)
    for key in sorted(steps, key=lambda key: max(rounds_of[key]), reverse=True):
        days_of_week = tuple(sorted(weekdays[key])) if steps[key] <= {7, 14} else ()
        own_rounds = sorted(rounds_of[key]) if n_periods[key[0]] > 1 else []
        found[key[0]].append(
            Period(min(steps[key]), max(steps[key]), days_of_week, tuple(own_rounds))
        )
    return dict(found)


def _stepping_targets(rules: Rules) -> dict[str, dict[int, Target]]:
    """Return a round's targets that have a period, by their name and their step in days.

    Today's description of a target counts only if the round did not have the target at closing.
    """
    own = {target.name for spec in rules.specs if not spec.is_later for target in spec.targets}
    found: dict[str, dict[int, Target]] = defaultdict(dict)
    for spec in rules.specs:
        for target in spec.targets:
            has_period = not target.is_compositional and target.derived_prefix != CUMULATIVE
            if target.step and has_period and not (spec.is_later and target.name in own):
                found[target.name][target.step.days + MONTH_DAYS * target.step.months] = target
    return found
