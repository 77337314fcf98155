"""This stage sums the members' trajectories over the whole period, for the report's front page.

It is needed only for an incident target that has no cumulative one, whose last horizon would say
the same.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, id_lists, matrix_to_lists, to_numpy, with_columns
from hub_pipeline.common.groups import group_numbers, rows_by_group
from hub_pipeline.common.text import number_text
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import HUB_LEVELS
from hub_pipeline.hub.settings import ALL_SETTINGS, Ensemble
from hub_pipeline.hub.tasks import CUMULATIVE, INCIDENT, OutputSpec, Target
from hub_pipeline.stages.ensembles.combining import combine_alike
from hub_pipeline.stages.ensembles.pooling import ContrastPool
from hub_pipeline.stages.ensembles.stage import KEY, Ensembles
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.stages.trajectories.contrasts import pair_with_references
from hub_pipeline.stages.trajectories.reading import SampleReader
from hub_pipeline.stages.trajectories.samples import Samples
from hub_pipeline.stages.trajectories.series import last_horizons
from hub_pipeline.stats.sample_quantiles import sample_quantiles
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)


def _targets_without_total(rules: Rules) -> list[str]:
    summed = {
        one.incident_name for one in rules.derived_targets if one.derived_prefix == CUMULATIVE
    }
    sampled = {target.name for spec in rules.specs if spec.samples for target in spec.targets}
    return sorted(name for name in sampled - summed if name.startswith(INCIDENT))


def _summed(samples: Samples, rules: Rules) -> Samples | None:
    """Return the sums of the trajectories that span the whole period, as their last tasks."""
    tasks = samples.tasks
    last = last_horizons(tasks, rules)
    keys = [tasks[name] for name in ("_bundle", *rules.schema.series_columns)]
    id_sets = to_numpy(tasks["_id_set"])
    whole = [
        steps
        for steps in rows_by_group(group_numbers(keys, len(tasks)))
        if len(steps) == last[steps[0]] and len(set(id_sets[steps])) == 1
    ]
    if not whole:
        return None
    ends = np.array([steps[-1] for steps in whole])
    sums = np.array([samples.values[steps].sum(axis=0) for steps in whole])
    return samples.with_outcomes(ends, tasks.take(ends), sums)


class PeriodTotals(Stage):
    """Combine the members' totals by the first ensemble's own method. A unit is a round of it."""

    name = "period totals"
    activity = "Summing the scenarios"
    writes = (Output("internal.period_totals", KEY), Output("internal.period_contrasts", KEY))
    reads_parts_of = (Ensembles,)
    ignored_settings = ALL_SETTINGS

    def units(self) -> Mapping[str, object]:
        """Return the first ensemble's rounds, unless that ensemble filters its tasks."""
        hub = self.hub
        if not (hub.schema.scenario and hub.schema.horizon and hub.settings.ensembles):
            return {}
        ensemble = hub.settings.ensembles[0]
        # These settings act on single tasks, and would leave trajectories in pieces.
        if ensemble.outliers or ensemble.only or ensemble.excepted:
            return {}
        return {
            key: (fingerprint, hub.references)
            for key, fingerprint in self.record_of(Ensembles).fingerprints.items()
            if key.partition("/")[0] == ensemble.id
        }

    def build(self, changes: Changes) -> Notes:
        """Combine the members' totals in each outdated round."""
        for key in changes.redo:
            self._build_round(self.hub.settings.ensembles[0], key.partition("/")[2])
        return {}

    def _build_round(self, ensemble: Ensemble, round_id: str) -> None:
        schema = self.hub.schema
        rules = self.hub.rules[round_id]
        query = _sql("members", targets=_targets_without_total(rules))
        members = sql.fetch(self.database, query, ensemble.id, round_id)
        if not len(members):
            return
        weights = {(row["_bundle"], row["target"]): row["weight"] for row in members.to_pylist()}
        reader = SampleReader(
            self.database, self.staging.budget, schema, sorted({bundle for bundle, _ in weights})
        )
        order = _sql(
            "sample_tasks",
            group=schema.group_columns,
            target=target_sql(schema, "f"),
            scenario=schema.scenario,
            horizon=schema.horizon,
        )
        with sql.registered(self.database, members=members):
            chunks = reader.chunks(order)
        for rows in chunks:
            if totals := _summed(Samples.of(rows), rules):
                self._store_totals(ensemble, totals, weights)
                pairings = list(
                    pair_with_references(totals, rules, self.hub.references, reader.varying)
                )
                if pairings:
                    pool = ContrastPool(pairings, schema)
                    for table in pool.contrasts(
                        ensemble, *self._weights_and_teams(pool.rows, weights)
                    ):
                        sql.insert(self.database, "internal.period_contrasts", table)

    def _weights_and_teams(
        self, rows: pa.Table, weights: Mapping[tuple[str, str], float]
    ) -> tuple[Array, Array]:
        keys = zip(rows["_bundle"].to_pylist(), rows["_target"].to_pylist(), strict=True)
        teams = [self.hub.files.model(model_id).team for model_id in rows["model_id"].to_pylist()]
        return np.array([weights[key] for key in keys]), np.array(teams)

    def _store_totals(
        self, ensemble: Ensemble, totals: Samples, weights: Mapping[tuple[str, str], float]
    ) -> None:
        quantiles = sample_quantiles(totals.values, HUB_LEVELS)
        keep = np.ones(quantiles.shape, bool)
        weight, team = self._weights_and_teams(totals.tasks, weights)
        rows = with_columns(
            totals.tasks,
            output_type="quantile",
            _ids=id_lists(list(map(number_text, HUB_LEVELS)), keep),
            _values=matrix_to_lists(quantiles, keep),
            _weight=weight,
            _team=team,
            _rank=0,
        )
        columns = list(self.hub.schema.columns)
        rows = rows.sort_by([(name, "ascending") for name in (*columns, "model_id")])
        built, _ = combine_alike(ensemble, columns, OutputSpec(Target("")), rows)
        sql.insert_known_columns(self.database, "internal.period_totals", built)
