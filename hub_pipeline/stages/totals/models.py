"""This stage stores each model's totals over the projection period, and its scenarios' effects."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import id_lists, matrix_to_lists, with_columns
from hub_pipeline.common.groups import is_among
from hub_pipeline.common.text import count_noun, list_values, number_text
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import HUB_LEVELS, Schema
from hub_pipeline.hub.tasks import INCIDENT
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.stages.totals.effects import model_effects
from hub_pipeline.stages.totals.targets import SummedTargets, has_projection_period, total_assets
from hub_pipeline.stages.totals.trajectories import trajectory_totals
from hub_pipeline.stages.trajectories.reading import SampleReader
from hub_pipeline.stages.trajectories.samples import Samples
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline.stats.sample_quantiles import sample_quantiles
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.tables.fields import EARLIER_BUNDLE
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
_TOTALS = "internal.model_totals"
_EFFECTS = "internal.model_effects"


def _quantile_rows(totals: Samples) -> pa.Table:
    """Return each series with the usual quantiles of its trajectories' totals."""
    quantiles = sample_quantiles(totals.values, HUB_LEVELS)
    everything = np.ones(quantiles.shape, bool)
    return with_columns(
        totals.tasks,
        _ids=id_lists(list(map(number_text, HUB_LEVELS)), everything),
        _values=matrix_to_lists(quantiles, everything),
    )


class ModelTotals(Stage):
    """Total each model's scenarios, and compare them. A unit is a file.

    A file's note lists, for each incident target, its model, how many of its series have no
    total, and whether it has totals but no trajectories that give effects.
    """

    name = "model totals"
    activity = "Summing each model's scenarios"
    writes = (Output(_TOTALS, "_bundle"), Output(_EFFECTS, "_bundle"))
    reads = (SampleSummaries,)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return `period_totals` and `effects`, where the hub can have them."""
        return total_assets(schema)

    def units(self) -> Mapping[str, object]:
        """Return the key of each accepted file, if the hub's rounds project a whole period."""
        if not has_projection_period(self.hub.schema):
            return {}
        return dict.fromkeys(self.record_of(SampleSummaries).fingerprints)

    def narrowings(self) -> Sequence[Narrowing]:
        """Make a file's totals depend on that file alone."""
        return [Narrowing((SampleSummaries,), self.record_of(SampleSummaries).fingerprints.get)]

    def build(self, changes: Changes) -> Notes:
        """Store the totals and effects of the outdated files, and note what those files lack."""
        files = self.database.execute(_sql("rounds_of_files", bundles=changes.redo)).fetchall()
        return {bundle: self._build_file(bundle, self.hub.rules[one]) for bundle, one in files}

    def _build_file(self, bundle: str, rules: Rules) -> sql.Records:
        """Store one file's totals and effects, and return its note."""
        schema = self.hub.schema
        targets = SummedTargets(rules)
        context = {
            "bundle": bundle,
            "targets": targets,
            "schema": schema,
            "target": target_sql(schema, "f"),
        }
        cumulative = sql.fetch(self.database, _sql("cumulative_quantiles", **context))
        totals = list(targets.at_end_of_period(cumulative))
        reader = SampleReader(self.database, self.staging.budget, schema, [bundle])
        if trajectories := trajectory_totals(self.staging, reader, rules, targets):
            summed = _quantile_rows(trajectories)
            for given in totals:
                summed = summed.filter(~is_among(summed, given.select(schema.series_columns)))
            totals.append(summed)
            if effects := list(model_effects(trajectories, rules, reader.varying)):
                sql.insert_known_columns(self.database, _EFFECTS, pa.concat_tables(effects))
        for rows in totals:
            sql.insert_known_columns(self.database, _TOTALS, rows)
        return sql.records(self.database, _sql("gaps", **context))

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report the targets that have no totals, and the models that lack totals or effects."""
        gaps: list[dict[str, Any]] = [
            gap
            for bundle, note in notes.items()
            if not bundle.startswith(EARLIER_BUNDLE)
            for gap in note or ()
        ]
        if not notes:
            return
        if not any(name.startswith(INCIDENT) for name in self.hub.rules.targets):
            yield catalogue.NO_INCIDENT_TARGET.at("hub-config/tasks.json")
        by_kind = defaultdict(list)
        for gap in gaps:
            if not gap["is_summed"]:
                by_kind[catalogue.SHARE_NOT_SUMMED].append(gap)
            elif gap["n_without_total"]:
                by_kind[catalogue.MODELS_WITHOUT_TOTALS].append(gap)
            if gap["lacks_effects"]:
                by_kind[catalogue.MODELS_WITHOUT_EFFECTS].append(gap)
        for kind, found in by_kind.items():
            n_series = sum(gap["n_without_total"] for gap in found)
            yield kind.at(
                self.hub.output_folder,
                targets=list_values(sorted({gap["target"] for gap in found})),
                models=list_values(sorted({gap["model_id"] for gap in found}), 5),
                count=count_noun(n_series, "series", "series"),
            )
