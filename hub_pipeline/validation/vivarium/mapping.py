"""The labels that simulations really write are mapped here to those of the standard format."""

import re
from collections.abc import Callable, Collection, Mapping

import numpy as np

from hub_pipeline.common.arrays import Array
from hub_pipeline.common.groups import first_rows, number_codes
from hub_pipeline.common.text import quote_value
from hub_pipeline.hub.vivarium.standard import BASELINE, NOT_APPLICABLE
from hub_pipeline.ingest.chunks import Labels
from hub_pipeline.ingest.labels import Reading
from hub_pipeline.ingest.notes import Notes

ARROW = "__to__"
_SUSCEPTIBLE = "susceptible_to_"


def _is_plain_state(state: str) -> bool:
    return bool(state) and "_to_" not in state.removeprefix(_SUSCEPTIBLE)


def standard_transition(label: str, states: Collection[str]) -> str:
    """Rewrite a transition `a_to_b` as `a__to__b`, unless it could be split in several ways.

    The states that the run counts person-time in decide where it splits. Failing that, the only
    state with `_to_` in its own name is taken to be `susceptible_to_<cause>`.
    """
    if ARROW in label:
        return label
    splits = [(label[: m.start()], label[m.start() + 4 :]) for m in re.finditer("(?=_to_)", label)]
    known = [(source, sink) for source, sink in splits if source in states and sink in states]
    fitting = known or [split for split in splits if all(map(_is_plain_state, split))]
    return ARROW.join(fitting[0]) if len(fitting) == 1 else label


def _mapped(
    labels: Labels,
    change: Callable[[str], str],
    notes: Notes,
    column: str,
    where: Array | None = None,
) -> Labels:
    codes = labels.codes if where is None else labels.codes[where]
    counts = labels.counts if where is None else np.bincount(codes, minlength=len(labels.readings))
    readings = list(labels.readings)
    target = np.arange(len(labels.readings))
    changed = []
    for code in np.flatnonzero(counts):
        old = readings[code].label
        if (new := change(old)) != old:
            target[code] = len(readings)
            readings.append(Reading(new))
            changed.append((old, new, int(counts[code])))
    if not changed:
        return labels
    old, new, _ = min(changed)
    others = ", and the like" if len(changed) > 1 else ""
    n_rows = sum(n for *_, n in changed)
    notes.repaired(
        f"{quote_value(old)} read as {quote_value(new)}{others}",
        column,
        n_rows,
    )
    moved = target[labels.codes]
    codes = moved if where is None else np.where(where, moved, labels.codes)
    return Labels(codes, readings, np.bincount(codes, minlength=len(readings)))


def to_standard_labels(
    labels: dict[str, Labels], states: Collection[str], notes: Notes
) -> dict[str, Labels]:
    """Return a chunk's label columns in the standard's spelling, and note each change."""
    labels = dict(labels)
    labels["age"] = _mapped(labels["age"], lambda age: age.lower().replace(" ", "_"), notes, "age")
    for name in ("entity_type", "entity", "sub_entity"):
        labels[name] = _mapped(labels[name], lambda label: label or NOT_APPLICABLE, notes, name)
    measures = labels["measure"]
    is_transition = np.array([r.label == "transition_count" for r in measures.readings])
    if is_transition.any():
        labels["sub_entity"] = _mapped(
            labels["sub_entity"],
            lambda label: standard_transition(label, states),
            notes,
            "sub_entity",
            is_transition[measures.codes],
        )
    return labels


def _scenario_name(choices: Mapping[str, str]) -> str:
    """Return the name of the scenario that has some value in each of its columns.

    One column gives its value. Of several, those that depart from the baseline are listed, as in
    `child=sqlns+maternal=mms`.
    """
    departures = [
        value if name == "scenario" or len(choices) == 1 else f"{_short_name(name)}={value}"
        for name, value in choices.items()
        if value != BASELINE
    ]
    return "+".join(departures) or BASELINE


def _short_name(column: str) -> str:
    """Return a column's name without the ending `_scenario`."""
    return column.removesuffix("_scenario")


def combined_scenarios(columns: Mapping[str, Labels]) -> Labels:
    """Return a chunk's scenarios, one for each combination of the labels in some columns."""
    coded = [(labels.codes, len(labels.readings)) for labels in columns.values()]
    codes = number_codes(coded, len(coded[0][0]))
    names = [
        _scenario_name({name: one.readings[one.codes[row]].label for name, one in columns.items()})
        for row in first_rows(codes)
    ]
    return Labels(codes, list(map(Reading, names)), np.bincount(codes))
