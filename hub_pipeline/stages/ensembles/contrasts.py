"""This stage pools the members' contrasts, for each ensemble and each round that changed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, with_columns
from hub_pipeline.common.groups import is_among
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.hub.slices import task_filter
from hub_pipeline.stages.ensembles import stage as ensembles
from hub_pipeline.stages.ensembles.pooling import ContrastPool
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.output_specs import TaskLabels
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.stages.trajectories.contrasts import pair_with_references
from hub_pipeline.stages.trajectories.reading import SampleReader
from hub_pipeline.stages.trajectories.samples import Samples
from hub_pipeline.stages.trajectories.series import derive_outcomes
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
_TABLE = "internal.ensemble_contrasts"


class _Members:
    """The models whose contrasts go into one ensemble in one round, as their quantiles did."""

    def __init__(
        self, database: sql.Connection, hub: Hub, ensemble: Ensemble, round_id: str
    ) -> None:
        self.ensemble = ensemble
        self._covered = task_filter(hub, ensemble)
        self._scenario = hub.schema.scenario
        members = database.execute(_sql("members"), [ensemble.id, round_id]).fetchall()
        self._weights = {(model_id, target): weight for model_id, target, weight in members}
        query = ensembles.outliers_query(hub, ensemble, [round_id])
        self._outliers = sql.fetch(database, query) if query else None

    def weights(self, rows: pa.Table) -> Array:
        pairs = zip(rows["model_id"].to_pylist(), rows["_target"].to_pylist(), strict=True)
        is_used = TaskLabels(rows).kept_by(self._covered)
        if self._outliers:
            as_reference = with_columns(rows, **{str(self._scenario): rows["reference_scenario"]})
            is_used &= ~is_among(rows, self._outliers) & ~is_among(as_reference, self._outliers)
        return np.where(is_used, [self._weights.get(pair, 0.0) for pair in pairs], 0)


def _pool_round(
    staging: StagingDatabase,
    hub: Hub,
    stale: Sequence[Ensemble],
    round_id: str,
    reader: SampleReader,
) -> None:
    database = staging.write()
    schema = hub.schema
    rules = hub.rules[round_id]
    every = [_Members(database, hub, ensemble, round_id) for ensemble in stale]

    def work(rows: pa.Table) -> list[pa.Table]:
        outcomes = derive_outcomes(Samples.of(rows), rules, reader.sampled)[0]
        found = [
            p
            for one in outcomes
            for p in pair_with_references(one, rules, hub.references, reader.varying)
        ]
        if not found:
            return []
        pool = ContrastPool(found, schema)
        done: dict[object, list[pa.Table]] = {}
        tables = []
        team = np.array(
            [hub.files.model(model_id).team for model_id in pool.rows["model_id"].to_pylist()]
        )
        for members in every:
            ensemble = members.ensemble
            weights = members.weights(pool.rows)
            # The method plays no part here, so ensembles often have the same result.
            key = weights.tobytes(), ensemble.min_models, ensemble.weights
            if key not in done:
                done[key] = list(pool.contrasts(ensemble, weights, team))
            tables += [with_columns(table, ensemble_id=ensemble.id) for table in done[key]]
        return tables

    group = [name for name in schema.group_columns if name not in schema.target_name_columns]
    within = [*schema.target_name_columns, schema.scenario, schema.horizon]
    order = _sql("sample_tasks", **reader.context, group=group, within=filter(None, within))
    for tables in map_in_threads(work, reader.chunks(order), staging.budget.workers):
        if tables:
            sql.insert(database, _TABLE, pa.concat_tables(tables))


class EnsembleContrasts(Stage):
    """Pool the members' contrasts. The units are those of the ensembles."""

    name = "ensemble contrasts"
    activity = "Pooling contrasts"
    writes = (Output(_TABLE, ensembles.KEY),)
    samples_table = "internal.outputs"
    reads: ClassVar[Sequence[type[Stage]]] = (Ensembles, SampleSummaries)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return `ensemble_contrasts` for a hub with scenarios and samples."""
        return ["ensemble_contrasts"] if schema.scenario and schema.id_columns else []

    def units(self) -> Mapping[str, object]:
        """Divide the work by `ensemble_id/round_id`. Each key has the reference scenarios."""
        if not (references := self.hub.references):
            return {}
        return dict.fromkeys(self.record_of(Ensembles).fingerprints, references)

    def narrowings(self) -> Sequence[Narrowing]:
        """Redo a round's pooled contrasts only when its ensemble, and so its members, change."""
        return [Narrowing(tuple(self.reads), self.record_of(Ensembles).fingerprints.get)]

    def build(self, changes: Changes) -> Notes:
        """Pool the contrasts of the outdated ensembles, one round at a time."""
        stale_by_round = defaultdict(list)
        by_id = {ensemble.id: ensemble for ensemble in self.hub.settings.ensembles}
        for key in changes.redo:
            ensemble_id, _, round_id = key.partition("/")
            stale_by_round[round_id].append(by_id[ensemble_id])
        for round_id, stale in stale_by_round.items():
            self._build_round(round_id, stale)
        return {}

    def _build_round(self, round_id: str, stale: Sequence[Ensemble]) -> None:
        query = _sql("files_of_members", ensembles=[ensemble.id for ensemble in stale])
        files = self.database.execute(query, [round_id]).fetchall()
        has_several_members = len({model_id for _, model_id in files}) > 1
        if has_several_members or (files and any(ensemble.outliers for ensemble in stale)):
            bundles = [bundle for bundle, _ in files]
            reader = SampleReader(
                self.database, self.staging.budget, self.hub.schema, bundles, self.samples_table
            )
            _pool_round(self.staging, self.hub, stale, round_id, reader)
            return
        for ensemble in stale:
            if ensemble.min_models == 1:
                covered = task_filter(self.hub, ensemble).sql("c")
                query = _sql(
                    "of_one_model", target=target_sql(self.hub.schema, "c"), covered=covered
                )
                self.database.execute(query, [ensemble.id, round_id])
