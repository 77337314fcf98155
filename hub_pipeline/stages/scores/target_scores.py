"""One target's scores are summarised here into each model's means and relative skill."""

import functools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, id_lists, scatter_to_matrix, to_numpy, with_columns
from hub_pipeline.common.groups import (
    first_rows,
    group_numbers,
    renumber,
    rows_by_group,
    sorted_distinct,
)
from hub_pipeline.hub.schema import Schema
from hub_pipeline.stages.scores import comparison
from hub_pipeline.stages.scores.standings import RankingOptions, Standings, standings_of
from hub_pipeline.stats.score_catalogue import RELATIVE_SCORES, SCORE_NAMES
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
_COUNTED = {
    "n_late": "is_late",
    "n_revised": "is_revised",
    "n_unlike": "is_unlike",
    "n_narrowed": "is_narrowed",
}


@dataclass(frozen=True)
class TargetScores:
    """All scores of one target, with its tasks and models numbered."""

    target: str
    # Their columns, by task number; and `source` and `model_id`, by model number.
    tasks: pa.Table
    models: pa.Table
    # One for each score, with its `_task` and `_model`, in the order of the tasks.
    rows: pa.Table

    def of_tasks(self, is_kept: Array) -> "TargetScores":
        """Return a copy with only the scores of the tasks where `is_kept` is true."""
        return replace(self, rows=self.rows.filter(is_kept[to_numpy(self.rows["_task"])]))

    def without_models(self, model_ids: Collection[str]) -> "TargetScores":
        """Return a copy without the scores of some models."""
        is_kept = ~np.isin(to_numpy(self.models["model_id"]), list(model_ids))
        return replace(self, rows=self.rows.filter(is_kept[to_numpy(self.rows["_model"])]))

    def _standings(self, rows: Array, options: RankingOptions) -> Standings:
        """Compare the models on the scores at some positions of `self.rows`."""
        tasks, task = renumber(to_numpy(self.rows["_task"])[rows])
        model = to_numpy(self.rows["_model"])[rows]

        @functools.cache
        def matrix(column: str) -> Array:
            if self.rows[column].null_count == len(self.rows):
                return np.empty((0, len(self.models)))
            scores = to_numpy(self.rows[column].take(rows))
            return scatter_to_matrix(task, model, scores, (len(tasks), len(self.models)))

        is_teams = to_numpy(self.models["source"]) == "submitted"
        return standings_of(matrix, to_numpy(self.models["model_id"]), is_teams, options)

    def _means(self, group: Array) -> pa.Table:
        """Return the means, the counts and the `task_share` of each `_group` and `_model`."""
        task = to_numpy(self.rows["_task"])
        is_teams = (to_numpy(self.models["source"]) == "submitted")[to_numpy(self.rows["_model"])]
        # Our baseline may have tasks that no team forecast, and must not lower their shares.
        counts = np.isin(task, task[is_teams]) | ~np.isin(group, group[is_teams])
        firsts = np.unique(task[counts], return_index=True)[1]
        n_tasks = np.bincount(group[counts][firsts])
        rows = with_columns(self.rows, _group=group, _counts=counts)
        found = rows.group_by(["_group", "_model"], use_threads=False).aggregate(
            [
                ("_task", "count"),
                ("_counts", "sum"),
                *((n, how) for n in SCORE_NAMES for how in ("mean", "count")),
                *((n, "sum") for n in _COUNTED.values()),
            ]
        )
        shares = to_numpy(found["_counts_sum"]) / n_tasks[to_numpy(found["_group"])]
        return with_columns(found, task_share=shares)

    def summary(self, column: str | None, options: RankingOptions) -> pa.Table:
        """Return a row of means and relative scores for each model and each value of a column.

        Without a column, all tasks are taken together.
        """
        task = to_numpy(self.rows["_task"])
        labels = self.tasks[column] if column else pa.nulls(len(self.tasks), pa.string())
        group = group_numbers([group_numbers([labels], len(labels))[task]], len(task))
        found = self._means(group)
        found = found.filter(to_numpy(found["task_share"]) >= options.min_share)
        own = to_numpy(found["_group"])
        model = to_numpy(found["_model"])
        takes_part = np.zeros((group.max() + 1, len(self.models)), bool)
        takes_part[own, model] = True
        is_compared = takes_part[group, to_numpy(self.rows["_model"])]
        standings = [
            self._standings(rows[is_compared[rows]], options) for rows in rows_by_group(group)
        ]
        relative = np.array([one.relative for one in standings])[own, :, model]
        has_baseline = np.array([one.is_scaled for one in standings])[own]
        is_scaled = has_baseline & ~np.isnan(relative).all(axis=1)
        n_each = np.column_stack([to_numpy(found[f"{name}_count"]) for name in SCORE_NAMES])
        is_partial = (n_each > 0) & (n_each < to_numpy(found["_task_count"])[:, None])
        partial_means = pc.binary_join(id_lists(SCORE_NAMES, is_partial), " ")
        ranks = np.array([one.standardized_rank for one in standings])[own, model]
        return with_columns(
            self.models.take(model),
            by_column=pa.scalar(column, pa.string()),
            by_value=labels.take(task[first_rows(group)]).cast(pa.string()).take(own),
            task_share=found["task_share"],
            partial_means=pc.if_else(is_partial.any(axis=1), partial_means, None),
            target=self.target,
            n_forecasts=found["_task_count"],
            baseline=pc.if_else(is_scaled, pa.scalar(options.baseline, pa.string()), None),
            has_baseline=has_baseline,
            sets_scale=np.array([one.sets_scale for one in standings])[own, model],
            standardized_rank=pa.array(ranks, from_pandas=True),
            **{name: found[f"{name}_mean"] for name in SCORE_NAMES},
            **{name: found[f"{flag}_sum"].cast(pa.int64()) for name, flag in _COUNTED.items()},
            **{
                score.relative_name: pa.array(values, from_pandas=True)
                for score, values in zip(RELATIVE_SCORES, relative.T, strict=True)
            },
        )


def ranked_scores_query(database: sql.Connection) -> str:
    """Return a query for the scores that models are ranked on, with one source for each model."""
    database.execute(_sql("own_rounds"))
    return _sql("one_for_each_model")


def scores_by_target(
    database: sql.Connection, schema: Schema, rounds: Sequence[str], with_late: bool
) -> Iterator[TargetScores]:
    """Yield each target's scores in some rounds, with or without the late and revised ones."""
    context = {"columns": list(schema.columns), "rounds": rounds, "target": target_sql(schema, "f")}
    database.execute(_sql("number", **context))
    ranked = ranked_scores_query(database)
    for name in sql.column(database, "SELECT DISTINCT _target FROM memory.numbered ORDER BY ALL"):
        scores = _sql("scores", **context, ranked=ranked, name=name, with_late=with_late)
        compared = comparison.comparable_scores_query(schema, scores)
        rows = sql.fetch(
            database, _sql("rows", **context, name=name, compared=compared, metrics=SCORE_NAMES)
        )
        if len(rows):
            tasks = sql.fetch(
                database, "FROM memory.numbered WHERE _target = ? ORDER BY _task", name
            )
            models, model = sorted_distinct(rows.select(["source", "model_id"]))
            rows = with_columns(rows.drop_columns(models.column_names), _model=model)
            rows = rows.sort_by([("_task", "ascending"), ("_model", "ascending")])
            yield TargetScores(
                name, tasks.combine_chunks(), models.combine_chunks(), rows.combine_chunks()
            )
