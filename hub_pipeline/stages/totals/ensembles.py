"""This stage stores each ensemble's totals over the projection period, and its pooled effects."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import take_rows, with_columns
from hub_pipeline.common.groups import is_among
from hub_pipeline.common.text import count_noun, list_values
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.hub.slices import task_filter
from hub_pipeline.hub.tasks import OutputSpec, Spec
from hub_pipeline.stages.ensembles.combining import combine_alike, keep_best_members
from hub_pipeline.stages.ensembles.stage import KEY, Ensembles, outliers_query
from hub_pipeline.stages.entries.stage import Entries
from hub_pipeline.stages.output_specs import group_by_output_spec
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.stages.totals.effects import pooled_effects
from hub_pipeline.stages.totals.models import ModelTotals
from hub_pipeline.stages.totals.targets import SummedTargets, has_projection_period, total_assets
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline.stages.validation import Validation
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
_TOTALS = "internal.ensemble_totals"
_EFFECTS = "internal.ensemble_effects"


def _spec_of_total(weekly: OutputSpec) -> OutputSpec:
    """Return an incident target's output spec, with only those bounds that hold for a sum too."""

    def for_a_sum(spec: Spec) -> Spec:
        is_never_negative = spec.minimum is not None and spec.minimum >= 0
        return replace(spec, minimum=spec.minimum if is_never_negative else None, maximum=None)

    specs, others = (tuple(map(for_a_sum, some)) for some in (weekly.specs, weekly.others))
    return OutputSpec(weekly.target, specs, others)


class PeriodTotals(Stage):
    """Combine the members' totals, and pool their effects. The units are those of the ensembles.

    A unit's note is the number of series that the ensemble projects, but has no total for.
    """

    name = "period totals"
    activity = "Summing the scenarios"
    writes = (Output(_TOTALS, KEY), Output(_EFFECTS, KEY))
    reads = (Ensembles, ModelTotals, Validation, Entries, SampleSummaries)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return `period_totals` and `effects`, where the hub can have them."""
        return total_assets(schema)

    def units(self) -> Mapping[str, object]:
        """Divide the work by `ensemble_id/round_id`, if the rounds project a whole period."""
        if not has_projection_period(self.hub.schema):
            return {}
        return dict.fromkeys(self.record_of(Ensembles).fingerprints)

    def build(self, changes: Changes) -> Notes:
        """Store the totals and effects of each outdated ensemble and round."""
        ensembles = {ensemble.id: ensemble for ensemble in self.hub.settings.ensembles}
        notes = {}
        for key in changes.redo:
            ensemble_id, _, round_id = key.partition("/")
            notes[key] = self._build_round(ensembles[ensemble_id], round_id)
        return notes

    def _build_round(self, ensemble: Ensemble, round_id: str) -> int:
        """Store an ensemble's totals and effects in a round, and count its series without any."""
        schema = self.hub.schema
        rules = self.hub.rules[round_id]
        context: dict[str, Any] = {
            "ensemble": ensemble,
            "round_id": round_id,
            "schema": schema,
            "targets": SummedTargets(rules),
            "target": target_sql(schema, "f"),
            "labels": [n for n in schema.series_columns if n not in schema.target_name_columns],
            "covered": task_filter(self.hub, ensemble).sql("f"),
            "outliers": outliers_query(self.hub, ensemble, [round_id]),
        }
        self.database.execute(_sql("find_whole_series", **context))
        for totals in self._totals(ensemble, rules, context):
            sql.insert_known_columns(self.database, _TOTALS, totals)
        self.database.execute(_sql("list_members", **context))
        if len(effects := sql.fetch(self.database, _sql("members_effects", **context))):
            keys = [*schema.series_columns, "reference_scenario"]
            effects = keep_best_members(ensemble, keys, effects)
            pooled = pooled_effects(ensemble, ["round_id", *keys], effects)
            sql.insert(self.database, _EFFECTS, pooled)
        return int(sql.scalar(self.database, _sql("n_without_total", **context)))

    def _totals(
        self, ensemble: Ensemble, rules: Rules, context: Mapping[str, Any]
    ) -> Iterator[pa.Table]:
        """Yield the ensemble's cumulative targets at the period's end, and its other totals.

        Those others are combined from the members' totals, by the ensemble's own method.
        """
        series = self.hub.schema.series_columns
        cumulative = sql.fetch(self.database, _sql("cumulative_quantiles", **context))
        rows = sql.fetch(self.database, _sql("members_totals", **context))
        for given in context["targets"].at_end_of_period(cumulative):
            yield given
            rows = rows.filter(~is_among(rows, given.select(series)))
        if not len(rows):
            return
        teams = [self.hub.files.model(model_id).team for model_id in rows["model_id"].to_pylist()]
        rows = with_columns(rows, output_type="quantile", _team=pa.array(teams))
        for some, weekly in group_by_output_spec(rows, rules, "quantile"):
            yield combine_alike(ensemble, series, _spec_of_total(weekly), take_rows(rows, some))[0]

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report the series that an ensemble projects, but has no total for."""
        for ensemble in self.hub.settings.ensembles:
            counts = {
                key.partition("/")[2]: n_series
                for key, n_series in notes.items()
                if n_series and key.partition("/")[0] == ensemble.id
            }
            if counts:
                yield catalogue.ENSEMBLE_WITHOUT_TOTALS.at(
                    self.hub.settings_name,
                    ensemble=ensemble.id,
                    count=count_noun(sum(counts.values()), "series", "series"),
                    rounds=list_values(sorted(counts), 3),
                )
