"""The command `add-rounds` continues a hub's rounds here, in a copy of its tasks.json."""

import copy
import itertools
from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.text import count_noun, list_values
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.calendar import Step
from hub_pipeline.hub.config_files import read_document
from hub_pipeline.hub.hubverse.listed_dates import steps_ahead
from hub_pipeline.hub.hubverse.rounds import TASKS, locate_rounds
from hub_pipeline.hub.hubverse.tasks_file import parse_tasks
from hub_pipeline.hub.hubverse.template import known_calendar
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.ingest.dates import is_date

# So many of the gaps between rounds must be equal. The others may be holidays and summers.
_AGREEMENT = 0.75
_MOST_ROUNDS = 5000


class FurtherRounds(NamedTuple):
    """A tasks.json with further rounds, and what the operator should know about them."""

    document: dict[str, Any]
    notices: list[str]


def _step_between(earlier: date, later: date) -> Step:
    """Return the step from one date to another, in months if it is a whole number of those."""
    months = 12 * (later.year - earlier.year) + later.month - earlier.month
    are_month_ends = all((day + timedelta(1)).day == 1 for day in (earlier, later))
    by_months = Step(months=months, to_month_end=are_month_ends)
    return by_months if by_months.after(earlier) == later else Step((later - earlier).days)


def _spacing(days: Sequence[date], rules: RoundRules) -> Step:
    """Return the step between the rounds. A single round is continued by its targets' step."""
    if len(days) == 1:
        own = {target.step for target in rules.targets if target.step}
        if len(own) == 1 and not rules.schema.scenario:
            return own.pop()
        raise PipelineError(
            "The hub has one round, which does not show how far apart rounds are. Add the second "
            f"to {TASKS} by hand."
        )
    pairs = list(itertools.pairwise(days))
    candidates = [_step_between(*pair) for pair in pairs] + [Step((b - a).days) for a, b in pairs]
    fits = {
        step: sum(step.after(earlier) == later for earlier, later in pairs)
        for step, _ in Counter(candidates).most_common(5)
    }
    step = max(fits, key=fits.__getitem__)
    recent = [step.after(earlier) == later for earlier, later in pairs[-2:]]
    if fits[step] < _AGREEMENT * len(pairs) or not any(recent):
        raise PipelineError(
            f"The rounds are not evenly spaced: the last are {list_values(map(str, days[-4:]))}. "
            f"Add further ones to {TASKS} by hand."
        )
    return step


def _coming_rounds(last: date, step: Step, until: date) -> list[date]:
    coming = (step.after(last, n) for n in range(1, _MOST_ROUNDS + 2))
    rounds = list(itertools.takewhile(lambda day: day <= until, coming))
    if not rounds:
        raise PipelineError(
            f"The next round would be {step.after(last)}, which is after {until}. Give a later "
            "date to --until."
        )
    if len(rounds) > _MOST_ROUNDS:
        raise PipelineError(f"That would be over {_MOST_ROUNDS:,} rounds. Check --until.")
    return rounds


def _moved(node: Any, step: Step, n: int) -> Any:
    """Return a part of tasks.json with each of its dates `n` steps later."""
    if isinstance(node, dict):
        return {key: _moved(child, step, n) for key, child in node.items()}
    if isinstance(node, list):
        return [_moved(child, step, n) for child in node]
    return str(step.after(date.fromisoformat(node), n)) if is_date(node) else node


def _dates_in(values: Any, part: str) -> list[str]:
    listed = values.get(part) if isinstance(values, dict) else None
    return [str(one) for one in (listed if isinstance(listed, list) else [listed]) if is_date(one)]


def _continued(listed: Sequence[str], step: Step, n_rounds: int) -> set[str]:
    """Return the dates that make a list reach as much further as the rounds do."""
    days = sorted(map(date.fromisoformat, listed))
    newest = [day for day in days if step.after(day) > days[-1]]
    return {str(step.after(day, n)) for day in newest for n in range(1, n_rounds + 1)}


def _predicted_dates(hub: Hub, last: str, block: int, rounds: Sequence[date]) -> set[str]:
    """Return the dates that a block's horizons lead to in some rounds, if the hub shows how."""
    rules = hub.rules[last]
    assert isinstance(rules, RoundRules)
    specs = [spec for spec in rules.specs if spec.block == block]
    ahead = {pair for spec in specs for pair in steps_ahead(spec, rules.schema.horizon)}
    calendars = {step: known_calendar(hub, rules, last, step) for step in dict(ahead)}
    return {
        str(calendar.date(day, step, n))
        for step, n in ahead
        if (calendar := calendars[step]) and calendar.origin == rules.round_column
        for day in rounds
    }


def _with_dates(
    block: dict[str, Any], added: dict[str, set[str]], step: Step, n_rounds: int
) -> dict[str, Any]:
    """Return a block with the `added` dates in some task ids, and its other dates continued."""
    block = copy.deepcopy(block)
    for name, values in block["task_ids"].items():
        # A required date is asked for in every round, unless it is the round's own.
        part = "required" if name in added and not _dates_in(values, "optional") else "optional"
        if listed := _dates_in(values, part):
            further = added.get(name) or _continued(listed, step, n_rounds)
            known = {*listed, *_dates_in(values, "required")}
            kept = values[part] if isinstance(values[part], list) else [values[part]]
            values[part] = [*kept, *sorted(further - known)]
    return block


def with_further_rounds(hub: Hub, until: date) -> FurtherRounds:
    """Return the hub's tasks.json with rounds like its last one, up to and including a date.

    Raises:
        PipelineError: If the rounds are no evenly spaced dates, or none would be added.
    """
    if not (hub.root / TASKS).exists():
        raise PipelineError(f"{hub.root} has no {TASKS}, and so no rounds. Check the path.")
    document = read_document(hub.root / TASKS, hub.root)
    places, faults = locate_rounds(parse_tasks(document, TASKS))
    if faults:
        raise next(iter(faults.values()))
    if others := [round_id for round_id in places if not is_date(round_id)]:
        raise PipelineError(
            f"The round {list_values(others)} is not named by a date, so the next cannot be worked "
            f"out. Add it to {TASKS} by hand."
        )
    last = max(places)
    place, rules = places[last], hub.rules[last]
    assert isinstance(rules, RoundRules)
    days = sorted(map(date.fromisoformat, places))
    step = _spacing(days, rules)
    rounds = _coming_rounds(days[-1], step, until)
    notices = [f"Added {count_noun(len(rounds), 'round')}, from {rounds[0]} to {rounds[-1]}."]
    entries = list(document["rounds"])
    entry = entries[place.number]
    n_in_entry = sum(other.number == place.number for other in places.values())
    has_own_window = "relative_to" in (entry.get("submissions_due") or {"relative_to": None})
    if rules.round_column and has_own_window and (n_in_entry > 1 or len(entries) == 1):
        blocks = list(entry["model_tasks"])
        for n, position in enumerate(place.blocks):
            added = {rules.round_column: set(map(str, rounds))}
            if dates := _predicted_dates(hub, last, n, [days[-1], *rounds]):
                added[str(rules.date_column)] = dates
            blocks[position] = _with_dates(blocks[position], added, step, len(rounds))
        entries[place.number] = entry | {"model_tasks": blocks}
        if any(is_date(label) for spec in rules.specs for label in spec.ids.allowed):
            notices.append("Output type ids that are dates, such as peak weeks, are as they were.")
    elif n_in_entry == 1:
        entries += [_moved(entry, step, n) for n in range(1, len(rounds) + 1)]
        notices.append(f"Each is a copy of the round {last}, in which only the dates are moved.")
    else:
        raise PipelineError(
            f"The rounds up to {last} share one submissions_due with fixed dates, which would not "
            "fit later rounds. Give it relative_to first."
        )
    return FurtherRounds(document | {"rounds": entries}, notices)
