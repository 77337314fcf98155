"""How well models had done in earlier rounds, judged by what was known on a later day."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from hub_pipeline.analysis.meanings import meanings
from hub_pipeline.analysis.observations.known import Knowledge
from hub_pipeline.analysis.scores import scoring_rules
from hub_pipeline.analysis.scores.comparison import on_like_levels
from hub_pipeline.analysis.scores.marginal import level_labels
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, spread, to_numpy
from hub_pipeline.common.groups import sorted_distinct
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.hub.slices import task_filter
from hub_pipeline.warehouse.views import target_of

_sql = sql.Queries(__file__)


@dataclass(frozen=True)
class PastScores:
    models: list[str]
    # For each task, its target.
    targets: Array
    # task x model, NaN where there is none.
    wis: Array


class _PastRound:
    """One round's quantiles. Each later round sees them against somewhat revised observations."""

    def __init__(self, hub: Hub, round_id: str, rows: pa.Table, is_log: bool) -> None:
        self.tasks, self._task = sorted_distinct(
            rows.select(["round_id", "_target", *hub.schema.columns])
        )
        models, self._model = sorted_distinct(rows.select(["model_id"]))
        self._models = models["model_id"].to_pylist()
        self._is_log = is_log
        ids, quantiles = spread(rows["_ids"], rows["_values"])
        labels = level_labels(ids, quantiles).fill_null("")
        lengths = pa.array([len(label) for label in labels.to_pylist()])
        sets = np.full((len(self.tasks), len(self._models)), -1)
        sets[self._task, self._model] = sorted_distinct(pa.table({"n": lengths, "ids": labels}))[1]
        self._is_like = on_like_levels(sets, np.ones(len(self._models), bool))
        levels = np.array(ids, float)
        is_inner = (levels > 0) & (levels < 1)
        self._levels = levels[is_inner]
        self._quantiles = self._scaled(quantiles[:, is_inner])
        self._bounds = np.full((len(self.tasks), 2), np.nan)
        for some, meaning in meanings(self.tasks, hub.rules[round_id], "quantile"):
            # Shares cannot be compared with the counts that are observed.
            self._bounds[some] = np.nan if meaning.target.is_compositional else meaning.bounds
        self._observed, self._wis = np.full(len(self.tasks), np.nan), np.full(sets.shape, np.nan)

    def _scaled(self, values: Array) -> Array:
        return np.log1p(np.maximum(values, 0)) if self._is_log else values

    def scores(self, observed: Array) -> PastScores:
        low, high = self._bounds.T
        observed = self._scaled(np.where((observed >= low) & (observed <= high), observed, np.nan))
        is_same = (observed == self._observed) | (np.isnan(observed) & np.isnan(self._observed))
        (rows,) = np.nonzero(~is_same[self._task])
        task, self._observed = self._task[rows], observed
        if len(self._levels):
            found = scoring_rules.wis(self._levels, self._quantiles[rows], observed[task])
            self._wis[task, self._model[rows]] = found
        wis = np.where(self._is_like, self._wis, np.nan)
        return PastScores(self._models, to_numpy(self.tasks["_target"]), wis)


class TrackRecord:
    """Asked about rounds in their order, it reads each earlier round once."""

    def __init__(
        self, database: sql.Connection, hub: Hub, ensemble: Ensemble, knowledge: Knowledge
    ) -> None:
        self._database, self._hub, self._knowledge = database, hub, knowledge
        self._is_log = ensemble.training.scale == "log"
        self._held = dict[str, _PastRound | None]()
        self._query = functools.partial(
            _sql,
            "quantiles",
            columns=list(hub.schema.columns),
            target=target_of(hub.schema, "f"),
            covered=task_filter(hub, ensemble).sql("f"),
        )

    def _read(self, round_id: str) -> _PastRound | None:
        rows = sql.fetch(self._database, self._query(round_id=round_id)).combine_chunks()
        return _PastRound(self._hub, round_id, rows, self._is_log) if len(rows) else None

    def scores(self, rounds: Sequence[str], day: date) -> list[PastScores]:
        self._held = {r: self._held[r] if r in self._held else self._read(r) for r in rounds}
        if not (past := [one for one in self._held.values() if one]):
            return []
        observed = self._knowledge.observed(pa.concat_tables(one.tasks for one in past), day)
        parts = np.split(observed, np.cumsum([len(one.tasks) for one in past])[:-1])
        return [one.scores(part) for one, part in zip(past, parts, strict=True)]
