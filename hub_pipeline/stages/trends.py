"""This stage finds each ensemble's probabilities of a rise and of a fall from the last value."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import lists_to_matrix, table_from_rows, to_numpy, with_columns
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.tasks import OutputSpec
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.knowledge import KnowledgeLimits
from hub_pipeline.stages.last_observations import recent_days, store_last_observations
from hub_pipeline.stages.observations.anomalies import Anomalies
from hub_pipeline.stages.observations.revisions import Revisions
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.observations.stratum_sums import StratumSums
from hub_pipeline.stages.observations.truth import Truth
from hub_pipeline.stages.scores.stage import Scores
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.stats.trends import probabilities_of_change
from hub_pipeline.warehouse import vintages
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
_ROUNDS_AT_ONCE = 40


class Trends(Stage):
    """Fill the table `trends`. A unit is a round."""

    name = "trends"
    activity = "Finding the chances of a rise and a fall"
    writes = (Output("trends", "round_id"),)
    reads = (
        Ensembles,
        Scores,
        KnowledgeLimits,
        LoadedObservations,
        Revisions,
        StratumSums,
        Truth,
        Anomalies,
    )

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `trends`."""
        return ["trends"]

    def units(self) -> Mapping[str, object]:
        """Return each round that has an ensemble, with its rules."""
        if not self.hub.schema.has_dates:
            return {}
        with_ensemble = {key.partition("/")[2] for key in self.record_of(Ensembles).fingerprints}
        return {
            round_id: self.hub.rules[round_id].base_fingerprint
            for round_id in sorted(with_ensemble)
        }

    def build(self, changes: Changes) -> Notes:
        """Compute the probabilities of a rise and a fall, a few rounds at a time."""
        for first in range(0, len(changes.redo), _ROUNDS_AT_ONCE):
            forecasts = self._forecasts_with_starts(changes.redo[first : first + _ROUNDS_AT_ONCE])
            if len(forecasts):
                sql.insert_known_columns(self.database, "trends", _with_probabilities(forecasts))
        return {}

    def _bounds(self, rounds: Sequence[str]) -> pa.Table:
        """Return the values that a start may have, for each round and target that can have one.

        A composition has none, since its counts are observed and its shares are forecast.
        """
        rows = []
        for round_id in rounds:
            rules = self.hub.rules[round_id]
            for target in rules.targets:
                specs = tuple(spec for spec in rules.specs if spec.target(target.name))
                if not target.is_compositional:
                    rows.append((round_id, target.name, *OutputSpec(target, specs).bounds))
        return table_from_rows(
            rows, round_id="string", _target="string", lowest="float64", highest="float64"
        )

    def _forecasts_with_starts(self, rounds: Sequence[str]) -> pa.Table:
        schema = self.hub.schema
        bounds = self._bounds(rounds)
        context = {"rounds": rounds, "columns": list(schema.columns)}
        forecasts = _sql("ensembles", **context, target=target_sql(schema, "f"))
        known = vintages.known_values_query(
            schema, rounds if len(bounds) else [], recent_days(self.hub)
        )
        store_last_observations(self.database, self.inputs, known, forecasts)
        query = _sql(
            "with_starts",
            **context,
            forecasts=forecasts,
            series_columns=schema.series_columns,
            strata=self.inputs.observations.columns.strata,
        )
        with sql.registered(self.database, bounds=bounds):
            return sql.fetch(self.database, query)


def _with_probabilities(forecasts: pa.Table) -> pa.Table:
    ids, quantiles = lists_to_matrix(forecasts["_ids"], forecasts["_values"])
    start = to_numpy(forecasts["start_value"])
    above, below = probabilities_of_change(np.array(ids, float), quantiles, start)
    # Nothing lies below the least possible value, such as a count of 0.
    below = np.where(start <= to_numpy(forecasts["_lowest"]), 0, below)
    return with_columns(
        forecasts,
        p_above=pa.array(above, from_pandas=True),
        p_below=pa.array(below, from_pandas=True),
    )
