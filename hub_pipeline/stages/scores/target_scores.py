"""One target's scores are summarised here into each model's means and relative skill."""

from collections.abc import Iterator, Sequence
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
from hub_pipeline.stats.comparison import relative_skill, scaled_skill, shared_totals
from hub_pipeline.warehouse.tables.scores import METRICS
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
# Each relative score, and the score that it compares.
RELATIVE = {"relative_wis": "compared_wis", "relative_ae_median": "ae_median"}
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

    def _relative(self, rows: Array, baseline: str | None) -> tuple[Array, bool]:
        """Return the (relative score, model) matrix, and whether it is scaled to the baseline."""
        tasks, task = renumber(to_numpy(self.rows["_task"])[rows])
        models, model = renumber(to_numpy(self.rows["_model"])[rows])
        sets_scale = to_numpy(self.models["source"])[models] == "submitted"
        named = np.flatnonzero(to_numpy(self.models["model_id"])[models] == baseline)
        base = int(named[0]) if len(named) else None
        unscaled, scaled = np.full((2, len(RELATIVE), len(self.models)), np.nan)
        for n, name in enumerate(RELATIVE.values()):
            scores = to_numpy(self.rows[name].take(rows))
            totals = shared_totals(
                scatter_to_matrix(task, model, scores, (len(tasks), len(models)))
            )
            unscaled[n, models] = skill = relative_skill(totals, sets_scale, base)
            if base is not None:
                scaled[n, models] = scaled_skill(skill, totals, sets_scale, base)
        is_scaled = not np.isnan(scaled).all()
        return scaled if is_scaled else unscaled, is_scaled

    def summary(self, column: str | None, baseline: str | None) -> pa.Table:
        """Return a row of means and relative scores for each model and each value of a column.

        Without a column, all tasks are taken together. `baseline` is the model to scale by.
        """
        labels = self.tasks[column] if column else pa.nulls(len(self.tasks), pa.string())
        task = to_numpy(self.rows["_task"])
        group = group_numbers([group_numbers([labels], len(labels))[task]], len(task))
        is_teams = (to_numpy(self.models["source"]) == "submitted")[to_numpy(self.rows["_model"])]
        # Our baseline may have tasks that no team forecast, and must not lower their shares.
        counts = np.isin(task, task[is_teams]) | ~np.isin(group, group[is_teams])
        firsts = np.unique(task[counts], return_index=True)[1]
        n_tasks = np.bincount(group[counts][firsts])
        means = with_columns(self.rows, _group=group, _counts=counts).group_by(
            ["_group", "_model"], use_threads=False
        )
        found = means.aggregate(
            [
                ("_task", "count"),
                ("_counts", "sum"),
                *((n, how) for n in METRICS for how in ("mean", "count")),
                *((n, "sum") for n in _COUNTED.values()),
            ]
        )
        own = to_numpy(found["_group"])
        model = to_numpy(found["_model"])
        results = [self._relative(rows, baseline) for rows in rows_by_group(group)]
        relative = np.array([values for values, _ in results])[own, :, model]
        has_baseline = np.array([is_scaled for _, is_scaled in results])[own]
        is_scaled = has_baseline & ~np.isnan(relative).all(axis=1)
        n_each = np.column_stack([to_numpy(found[f"{name}_count"]) for name in METRICS])
        is_partial = (n_each > 0) & (n_each < to_numpy(found["_task_count"])[:, None])
        return with_columns(
            self.models.take(model),
            task_share=to_numpy(found["_counts_sum"]) / n_tasks[own],
            partial_means=pc.if_else(
                is_partial.any(axis=1), pc.binary_join(id_lists(METRICS, is_partial), " "), None
            ),
            target=self.target,
            by_column=pa.scalar(column, pa.string()),
            by_value=labels.take(task[first_rows(group)]).cast(pa.string()).take(own),
            n_forecasts=found["_task_count"],
            baseline=pc.if_else(is_scaled, pa.scalar(baseline, pa.string()), None),
            has_baseline=has_baseline,
            **{name: found[f"{name}_mean"] for name in METRICS},
            **{name: found[f"{flag}_sum"].cast(pa.int64()) for name, flag in _COUNTED.items()},
            **{
                name: pa.array(of, from_pandas=True)
                for name, of in zip(RELATIVE, relative.T, strict=True)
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
            database, _sql("rows", **context, name=name, compared=compared, metrics=METRICS)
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
