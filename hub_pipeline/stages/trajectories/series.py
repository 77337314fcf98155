"""Cumulative sums and peaks are taken here along each trajectory of an incident target."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import Array, to_numpy, with_columns
from hub_pipeline.common.groups import group_numbers, run_starts
from hub_pipeline.hub.calendar import mmwr_week_end
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.tasks import CUMULATIVE, PEAK_SIZE, PEAK_TIME, Target
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.stages.output_specs import TaskLabels, group_by_output_spec
from hub_pipeline.stages.trajectories.samples import Samples


def relabel_as_target(tasks: pa.Table, rules: Rules, target: Target) -> pa.Table:
    """Return the same tasks with the labels of another target."""
    labels = dict(target.keys, _target=target.name)
    if added := rules.schema.added_target:
        labels[added] = target.name
    return with_columns(
        tasks,
        **{n: pa.scalar(v or None, pa.string()).cast(tasks[n].type) for n, v in labels.items()},
    )


def last_horizons(tasks: pa.Table, rules: Rules) -> Array:
    """Return, for each task of an incident target, the last horizon of its projection period.

    The result is 0 where the horizons do not run from 1 without a gap, as no start is defined then.
    """
    last = np.zeros(tasks.num_rows, np.int64)
    schema = rules.schema
    for rows, output_spec in group_by_output_spec(tasks, rules, "", ignoring=schema.time_columns):
        horizons = {int(label) for label in output_spec.values_of(schema.horizon or "") if label}
        horizons = {horizon for horizon in horizons if horizon >= 1}
        last[rows] = len(horizons) if len(horizons) == max(horizons, default=0) else 0
    return last


class IncidentSeries:
    """The series of one `inc` target whose trajectories run from horizon 1 without a gap.

    The tasks must be sorted by series and then by horizon.
    """

    def __init__(self, samples: Samples, rules: Rules, source: str) -> None:
        self._samples = samples
        self._rules = rules
        self._targets = {
            t.derived_prefix: t for t in rules.derived_targets if t.incident_name == source
        }
        schema = rules.schema
        tasks = samples.tasks
        horizon = to_numpy(tasks[schema.horizon].fill_null(0))
        rows = np.flatnonzero(to_numpy(pc.equal(tasks["_target"], source)) & (horizon >= 1))
        keys = [tasks[name].take(rows) for name in ("_bundle", *schema.series_columns)]
        id_sets = to_numpy(tasks["_id_set"])
        # Each is the rows of one series.
        self._series = [
            steps
            for steps in np.split(rows, run_starts(group_numbers(keys, len(rows)))[1:])
            if len(steps)
            and (horizon[steps] == np.arange(1, len(steps) + 1)).all()
            and (id_sets[steps] == id_sets[steps[0]]).all()
        ]
        # A trajectory that stops early may not have peaked yet.
        ends = last_horizons(tasks.take(_firsts(self._series)), rules)
        self._whole = [s for s, end in zip(self._series, ends, strict=True) if len(s) == end]

    def _tasks(
        self, target: Target, rows: Array, own: Collection[tuple[str, str]]
    ) -> tuple[pa.Table, Array]:
        """Return some rows as tasks of another target, and which of the rows the round asks for."""
        rules = self._rules
        tasks = relabel_as_target(self._samples.tasks.take(rows), self._rules, target)
        if target.derived_prefix != CUMULATIVE:
            nulls = {c: pa.nulls(len(rows), tasks[c].type) for c in rules.schema.time_columns}
            tasks = with_columns(tasks, **nulls)
        labels = TaskLabels(tasks)
        wanted = np.zeros(len(rows), bool)
        types = ("cdf" if target.derived_prefix == PEAK_TIME else "quantile", "sample")
        for spec in rules.specs:
            if spec.output_type in types and spec.target(target.name) and not spec.is_later:
                wanted |= labels.in_block(spec)
        wanted &= ~labels.is_in("_bundle", [bundle for bundle, name in own if name == target.name])
        return tasks.filter(wanted), wanted

    def outcomes(self, own: Collection[tuple[str, str]]) -> Iterator[Samples]:
        """Yield the cumulative sums and peak sizes, except for (file, target) pairs in `own`."""
        values = self._samples.values
        for derivation, series, rows_of, reduce in (
            (CUMULATIVE, self._series, np.concatenate, lambda steps: steps.cumsum(axis=0)),
            (PEAK_SIZE, self._whole, _firsts, lambda steps: steps.max(axis=0, keepdims=True)),
        ):
            if series and (target := self._targets.get(derivation)):
                rows = rows_of(series)
                tasks, wanted = self._tasks(target, rows, own)
                if wanted.any():
                    reduced = np.concatenate([reduce(values[steps]) for steps in series])
                    yield self._samples.with_outcomes(rows[wanted], tasks, reduced[wanted])

    def peak_timing(self) -> Iterator[tuple[pa.Table, Sequence[str], Array]]:
        """Yield peak-time tasks, their cdf ids, and the share that has peaked by each id."""
        if not self._whole or not (target := self._targets.get(PEAK_TIME)):
            return
        tasks, wanted = self._tasks(target, _firsts(self._whole), ())
        series = [steps for steps, is_wanted in zip(self._whole, wanted, strict=True) if is_wanted]
        for rows, output_spec in group_by_output_spec(tasks, self._rules, "cdf"):
            if timeline := self._timeline(output_spec.ids):
                times, limits = timeline
                shares = []
                for steps in (series[row] for row in rows):
                    values = self._samples.values[steps]
                    # argmax takes the first of equals, so a tie goes to the earlier week.
                    peaks = times[steps][values[:, ~np.isnan(values[0])].argmax(axis=0)]
                    shares.append((peaks[:, None] <= limits).mean(axis=0))
                yield tasks.take(rows), output_spec.ids, np.array(shares)

    def _timeline(self, ids: Sequence[str]) -> tuple[Array, Array] | None:
        """Return each task's time and each id's time, in terms that can be compared."""
        schema = self._rules.schema
        tasks = self._samples.tasks
        if ids and all(label.isdigit() for label in ids):
            return to_numpy(tasks[schema.horizon].fill_null(0)), np.array(ids, np.int64)
        for column, is_kind in (("target_end_date", is_date), ("week_label", _is_week)):
            if ids and schema.has_dates and all(map(is_kind, ids)):
                texts = to_numpy(tasks[column].cast(pa.string()).fill_null("")).astype(str)
                is_known = all(map(is_kind, np.unique(texts[np.concatenate(self._whole)]).tolist()))
                return (texts, np.array(ids)) if is_known else None
        return None


def _is_week(label: str) -> bool:
    return mmwr_week_end(label) is not None and label.startswith("EW")


def _firsts(series: list[Array]) -> Array:
    return np.array([steps[0] for steps in series], np.int64)


def derive_outcomes(
    submitted: Samples, rules: Rules, own: Collection[tuple[str, str]]
) -> tuple[list[Samples], list[IncidentSeries]]:
    """Derive cumulative sums and peak sizes from submitted samples.

    `own` holds the (file, target) pairs that teams sampled themselves, which are not derived.

    Returns:
        The submitted samples followed by the derived ones, and each incident target's series.
    """
    series = [IncidentSeries(submitted, rules, source) for source in incident_target_names(rules)]
    return [submitted, *(outcome for one in series for outcome in one.outcomes(own))], series


def incident_target_names(rules: Rules) -> list[str]:
    """Return the names of the incident targets that a round's other targets derive from."""
    return sorted({str(target.incident_name) for target in rules.derived_targets})
