"""One round's baseline is computed here, from the series as they were known when it closed."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, id_lists, matrix_to_lists, with_columns
from hub_pipeline.common.groups import first_rows, group_numbers
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.calendar import week_label
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.schema import ARROW_TYPES
from hub_pipeline.hub.seasons import tasks_in_union
from hub_pipeline.hub.settings import FlatBaseline
from hub_pipeline.hub.tasks import OutputSpec
from hub_pipeline.stages.baseline.plan import BaselinePlan
from hub_pipeline.stages.observations.matching import observations_of
from hub_pipeline.stages.output_specs import group_by_output_spec
from hub_pipeline.stats.flat_line import flat_line_quantiles

# A series that ended this many steps before the round is no longer reported.
STALE_STEPS = 12


class RoundBaseline:
    """A forecaster of one round's flat baseline."""

    def __init__(
        self, database: sql.Connection, hub: Hub, known: str, rules: RoundRules, round_id: str
    ) -> None:
        """Prepare a round. `known` names the table of the observations that the round knew."""
        self._database = database
        self._hub = hub
        self._known = known
        self._rules = rules
        self._round_id = round_id
        self._settings = hub.settings.flat_baseline or FlatBaseline()

    def _tasks(self, plan: BaselinePlan, series: pa.Table, horizons: Sequence[int]) -> pa.Table:
        """Return a row for each series at each horizon."""
        schema = self._rules.schema
        days = [plan.date_of(horizon) for horizon in horizons]
        times = dict.fromkeys(filter(None, [schema.target_date, "target_end_date"]), days)
        columns = times | {"week_label": list(map(week_label, days)), str(schema.horizon): horizons}
        rows, steps = np.divmod(np.arange(len(series) * len(days)), len(days))
        return with_columns(
            series.take(rows),
            **{
                name: pa.array(values, ARROW_TYPES[schema.columns[name]]).take(steps)
                for name, values in columns.items()
            },
        )

    def _history(self, plan: BaselinePlan) -> range:
        """Return the horizons from the first observation to the last forecast."""
        first = sql.scalar(self._database, f"SELECT min(date) FROM {self._known}") or plan.origin
        shortest = plan.step.days + 28 * plan.step.months
        back = math.ceil((plan.date_of(0) - first).days / shortest)
        return range(min(-back, plan.horizons[0]), plan.horizons[-1] + 1)

    def _of_series(
        self,
        plan: BaselinePlan,
        history: range,
        values: Array,
        is_typical: Array,
        output_spec: OutputSpec,
        levels: Array,
    ) -> tuple[Array, str]:
        """Forecast one series.

        Returns:
            The quantiles in the shape (horizon, level), with NaN where there is no forecast, and
            the code of the problem that explains any NaN.
        """
        low, high = output_spec.bounds
        values = np.where((values >= low) & (values <= high), values, np.nan)
        places = np.array(plan.horizons) - history.start
        found = np.repeat(values[places, None], len(levels), axis=1)
        (seen,) = np.nonzero(~np.isnan(values))
        changes = np.diff(np.where(is_typical, values, np.nan))
        changes = changes[~np.isnan(changes)]
        reason = catalogue.BASELINE_GAP.code
        if not len(seen):
            reason = catalogue.BASELINE_UNOBSERVED.code
        elif seen[-1] < places[0] - STALE_STEPS:
            reason = catalogue.BASELINE_SERIES_STOPPED.code
        elif not len(changes):
            reason = catalogue.BASELINE_SERIES_TOO_SHORT.code
        elif seen[-1] < places[-1]:
            floor = 0 if math.isinf(low) and values[seen].min() >= 0 else low
            steps = (places - seen[-1])[places > seen[-1]].tolist()
            found[places > seen[-1]] = flat_line_quantiles(
                values[seen[-1]], changes, steps, levels, floor
            )
        return np.minimum(found, high), reason

    def _of_plan(self, plan: BaselinePlan) -> Iterator[pa.Table]:
        rules = self._rules
        series = plan.series(self._rules, self._round_id)
        history = self._history(plan)
        past = tasks_in_union(self._tasks(plan, series, history), rules.schema, self._hub.schema)
        # Anomalies are found with hindsight. The baseline sees the data that the teams saw.
        observed = observations_of(
            self._database, self._hub, past, self._known, keeps_anomalies=True
        )
        observed = observed.reshape(len(series), len(history))
        is_typical = np.array([self._settings.learns_from(plan.date_of(h)) for h in history])
        tasks = self._tasks(plan, series, plan.horizons)
        for rows, output_spec in group_by_output_spec(tasks, rules, "quantile"):
            ids = [x for x in output_spec.ids if x in output_spec.required_ids or 0 < float(x) < 1]
            own, steps = np.divmod(rows, len(plan.horizons))
            distinct, place = np.unique(own, return_inverse=True)
            levels = np.array(ids, float)
            results = [
                self._of_series(plan, history, observed[n], is_typical, output_spec, levels)
                for n in distinct
            ]
            values = np.array([found for found, _ in results])[place, steps]
            keep = ~np.isnan(values)
            reasons = pa.array([reason for _, reason in results]).take(
                pa.array(place, mask=keep.any(axis=1))
            )
            yield with_columns(
                tasks.take(rows),
                _ids=id_lists(ids, keep),
                _values=matrix_to_lists(values, keep),
                _reason=reasons,
            )

    def rows(self, plans: Sequence[BaselinePlan]) -> pa.Table:
        """Return one row for each planned task. A task without values has a `_reason`."""
        rows = pa.concat_tables(table for plan in plans for table in self._of_plan(plan))
        task = group_numbers([rows[name] for name in self._rules.schema.columns], len(rows))
        rows = tasks_in_union(rows.take(first_rows(task)), self._rules.schema, self._hub.schema)
        return with_columns(rows, model_id=self._settings.id, output_type="quantile")
