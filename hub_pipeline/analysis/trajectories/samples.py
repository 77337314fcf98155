"""Samples as a matrix, and the targets that follow from each trajectory."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import (
    Array,
    group_numbers,
    run_starts,
    to_numpy,
    whole,
    with_columns,
)
from hub_pipeline.hub.hubverse.task_types import is_date
from hub_pipeline.hub.rules import Rules, Spec

# The scenario hubs' names for what follows from a weekly target `inc <outcome>`.
INCIDENT, CUMULATIVE, PEAK_SIZE, PEAK_TIME = "inc ", "cum ", "peak size ", "peak time "
_IDS = ["_ids", "_g1", "_g2"]
_NO_ID = -(2**63)


def _padded(lists: pa.Array, elements: Array, padding: float) -> Array:
    lengths = to_numpy(pc.list_value_length(lists).fill_null(0))
    if lengths.min() == lengths.max():
        return elements.reshape(len(lists), lengths.max())
    matrix = np.full((len(lists), lengths.max()), padding, elements.dtype)
    matrix[np.arange(lengths.max()) < lengths[:, None]] = elements
    return matrix


def _lineups(ids: pa.Table) -> Array:
    """A number that stays the same for as long as consecutive tasks have the same ids."""
    differs = np.zeros(ids.num_rows - 1, bool)
    for lists in map(whole, ids.columns):
        flat = lists.flatten()
        codes = flat.dictionary_encode().indices if pa.types.is_string(flat.type) else flat
        matrix = _padded(lists, to_numpy(codes.cast(pa.int64()).fill_null(_NO_ID)), _NO_ID)
        differs |= (matrix[1:] != matrix[:-1]).any(axis=1)
    return np.r_[0, differs.cumsum()]


@dataclass(frozen=True)
class Samples:
    """Tasks with equal `_lineup` have the same trajectories in the same columns of `values`."""

    tasks: pa.Table
    values: Array
    # For each task, the row of `ids` that names its trajectories.
    origin: Array
    ids: pa.Table

    @classmethod
    def of(cls, rows: pa.Table) -> "Samples":
        lists, ids = whole(rows["_values"]), rows.select(_IDS)
        tasks = with_columns(rows.drop_columns([*_IDS, "_values"]), _lineup=_lineups(ids))
        return cls(
            tasks, _padded(lists, to_numpy(lists.flatten()), np.nan), np.arange(len(lists)), ids
        )

    def follow(self, rows: Array, tasks: pa.Table, values: Array) -> "Samples":
        """Other outcomes of the trajectories in those rows."""
        return Samples(tasks, values, self.origin[rows], self.ids)


def fits(tasks: pa.Table, spec: Spec) -> Array:
    """Which tasks lie in the spec's block."""
    inside = np.ones(tasks.num_rows, bool)
    for name, values in spec.task_ids.items():
        if name in tasks.column_names:
            labels = tasks[name].cast(pa.string()).fill_null("")
            inside &= to_numpy(pc.is_in(labels, pa.array(values.allowed, pa.string())))
    return inside


def derivable_targets(rules: Rules) -> list[str]:
    """The weekly targets from which the round's other targets can be computed."""
    names = {target.name for target in rules.targets}
    if not rules.schema.horizon or len(rules.schema.target_columns) != 1:
        return []
    outcomes = [name.removeprefix(INCIDENT) for name in sorted(names) if name.startswith(INCIDENT)]
    prefixes = (CUMULATIVE, PEAK_SIZE, PEAK_TIME)
    return [INCIDENT + o for o in outcomes if any(prefix + o in names for prefix in prefixes)]


class WeeklySeries:
    """The series of one `inc` target whose trajectories run without a gap from week 1.

    The tasks must be sorted by series and then by horizon.
    """

    def __init__(self, samples: Samples, rules: Rules, target: str) -> None:
        self._samples, self._rules = samples, rules
        self._outcome = target.removeprefix(INCIDENT)
        schema, tasks = rules.schema, samples.tasks
        horizon = to_numpy(tasks[schema.horizon].fill_null(0))
        rows = np.flatnonzero(to_numpy(pc.equal(tasks["_target"], target)) & (horizon >= 1))
        keys = [tasks[name].take(rows) for name in ("_bundle", *schema.series_columns)]
        lineups = to_numpy(tasks["_lineup"])
        self._series = [
            weeks
            for weeks in np.split(rows, run_starts(group_numbers(keys, len(rows)))[1:])
            if len(weeks)
            and (horizon[weeks] == np.arange(1, len(weeks) + 1)).all()
            and (lineups[weeks] == lineups[weeks[0]]).all()
        ]

    def _tasks(
        self, prefix: str, output_type: str, rows: Array, own: Collection[tuple[str, str]]
    ) -> tuple[pa.Table, Array]:
        """Those rows as tasks of another target, and which of them the round has."""
        schema, name = self._rules.schema, prefix + self._outcome
        tasks = self._samples.tasks.take(rows)
        tasks = with_columns(tasks, **{schema.target_columns[0]: name, "_target": name})
        if prefix != CUMULATIVE:
            nulls = {c: pa.nulls(len(rows), tasks[c].type) for c in schema.time_columns}
            tasks = with_columns(tasks, **nulls)
        wanted = np.zeros(len(rows), bool)
        for spec in self._rules.specs_of(name, output_type, "sample"):
            wanted |= fits(tasks, spec)
        sampled = pa.array([bundle for bundle, target in own if target == name], pa.string())
        wanted &= ~to_numpy(pc.is_in(tasks["_bundle"], sampled))
        return tasks.filter(wanted), wanted

    def outcomes(self, own: Collection[tuple[str, str]]) -> Iterator[Samples]:
        """Cumulative sums and peak sizes, except for the (file, target) pairs sampled by teams."""
        if not self._series:
            return
        values = self._samples.values
        for prefix, rows, reduce in (
            (CUMULATIVE, np.concatenate(self._series), lambda weeks: weeks.cumsum(axis=0)),
            (PEAK_SIZE, self._first_weeks, lambda weeks: weeks.max(axis=0, keepdims=True)),
        ):
            tasks, wanted = self._tasks(prefix, "quantile", rows, own)
            if wanted.any():
                reduced = np.concatenate([reduce(values[weeks]) for weeks in self._series])
                yield self._samples.follow(rows[wanted], tasks, reduced[wanted])

    @property
    def _first_weeks(self) -> Array:
        return np.array([weeks[0] for weeks in self._series], np.int64)

    def peak_timing(self) -> tuple[pa.Table, list[str], Array] | None:
        """Tasks, cdf ids and the share of trajectories that have peaked by each id's week."""
        ids = self._rules.id_order(PEAK_TIME + self._outcome, "cdf")
        tasks, wanted = self._tasks(PEAK_TIME, "cdf", self._first_weeks, ())
        timeline = self._timeline(ids)
        if not wanted.any() or timeline is None:
            return None
        times, limits = timeline
        shares = []
        for number in np.flatnonzero(wanted):
            weeks = self._series[number]
            values = self._samples.values[weeks]
            # argmax takes the first of equals, so a tie goes to the earlier week.
            peaks = times[weeks][values[:, ~np.isnan(values[0])].argmax(axis=0)]
            shares.append((peaks[:, None] <= limits).mean(axis=0))
        return tasks, ids, np.array(shares)

    def _timeline(self, ids: list[str]) -> tuple[Array, Array] | None:
        """Each task's week and each id's, in terms that can be compared."""
        schema, tasks = self._rules.schema, self._samples.tasks
        if ids and all(label.isdigit() for label in ids):
            return to_numpy(tasks[schema.horizon].fill_null(0)), np.array(ids, np.int64)
        for column, is_kind in (
            ("target_end_date", is_date),
            ("week_label", schema.week_ids.__contains__),
        ):
            if ids and schema.has_calendar and all(map(is_kind, ids)):
                texts = tasks[column].cast(pa.string()).fill_null("")
                return to_numpy(texts).astype(str), np.array(ids)
        return None
