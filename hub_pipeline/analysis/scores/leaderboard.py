"""The stage that ranks models by pairwise relative WIS (Cramer et al. 2022)."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from hub_pipeline.analysis.observations import stage as observations
from hub_pipeline.analysis.scores import stage as scores
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, group_numbers, to_numpy
from hub_pipeline.common.files import digest
from hub_pipeline.hub.base import Hub
from hub_pipeline.warehouse.draft import Draft, progress
from hub_pipeline.warehouse.views import target_of

_sql = sql.Queries(__file__)
STAGE = "leaderboard"
_MEANS = ("wis", "ae_median", "log_score", "rps", "coverage_50", "coverage_95")


def relative_skill(shared_totals: Array) -> Array:
    """`shared_totals[i, j]` is model i's total score on the tasks that j has too.

    Each model is compared with every model that it shares tasks with, itself included. NaN for
    one that shares none with any other.
    """
    comparable = (shared_totals > 0) & (shared_totals.T > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.where(comparable, np.log(shared_totals / shared_totals.T), 0)
        skill = np.exp(logs.sum(axis=1) / comparable.sum(axis=1))
    return np.where(comparable.sum(axis=1) > 1, skill, np.nan)


def _round_totals(rows: pa.Table) -> list[dict[str, Any]]:
    """Sums for one round, target and scenario. Rows must be sorted, so that sums repeat exactly."""
    task = group_numbers([rows["_task"]], rows.num_rows)
    model = group_numbers([rows["model_id"], rows["source"]], rows.num_rows)
    first_rows = np.unique(model, return_index=True)[1]
    models = rows.select(["round_id", "_target", "_scenario", "model_id", "source"]).take(
        first_rows
    )
    values = {name: to_numpy(rows[name]) for name in _MEANS}
    wis = np.full((task.max() + 1, model.max() + 1), np.nan)
    wis[task, model] = values["wis"]
    shared = np.einsum("ti,tj->ij", np.nan_to_num(wis), (~np.isnan(wis)).astype(float))
    sums = np.array([np.bincount(model, np.where(np.isnan(v), 0, v)) for v in values.values()])
    counts = np.array([np.bincount(model, ~np.isnan(v)) for v in values.values()])
    rivals = [f"{row['source']}/{row['model_id']}" for row in models.to_pylist()]
    n_forecasts = np.bincount(model)
    return [
        row
        | {
            "n_forecasts": int(n_forecasts[n]),
            "sums": sums[:, n].tolist(),
            "counts": counts[:, n].tolist(),
            "rivals": rivals,
            "shared": shared[n].tolist(),
        }
        for n, row in enumerate(models.to_pylist())
    ]


def _update_totals(draft: Draft, hub: Hub, rounds: list[str]) -> None:
    schema, database = hub.schema, draft.write()
    scenario = f"f.{sql.identifier(schema.scenario)}" if schema.scenario else "NULL::VARCHAR"
    context = {
        "columns": list(schema.columns),
        "target": target_of(schema, "f"),
        "scenario": scenario,
    }
    draft.delete("internal.score_totals", "round_id", rounds)
    rows = sql.fetch(database, _sql("scores_of_rounds", **context, rounds=rounds, means=_MEANS))
    boards = group_numbers([rows[n] for n in ("round_id", "_target", "_scenario")], rows.num_rows)
    starts = np.r_[np.unique(boards, return_index=True)[1], rows.num_rows]
    totals = [t for start, end in pairwise(starts) for t in _round_totals(rows[start:end])]
    sql.insert_records(database, "internal.score_totals", totals)
    database.execute(_sql("add_unscored", **context, rounds=rounds))


def _board(totals: list[dict[str, Any]], baseline: str | None) -> list[dict[str, Any]]:
    keys = sorted({f"{row['source']}/{row['model_id']}" for row in totals}, reverse=True)
    place = {key: n for n, key in enumerate(keys)}
    shared, n_forecasts = np.zeros((len(keys), len(keys))), np.zeros(len(keys), np.int64)
    sums, counts = np.zeros((2, len(keys), len(_MEANS)))
    for row in (row for row in totals if row["n_forecasts"]):
        n = place[f"{row['source']}/{row['model_id']}"]
        shared[n, [place[rival] for rival in row["rivals"]]] += row["shared"]
        n_forecasts[n] += row["n_forecasts"]
        sums[n] += row["sums"]
        counts[n] += row["counts"]
    skill = relative_skill(shared)
    scales = [skill[n] for key, n in place.items() if key.partition("/")[2] == baseline]
    scale = next((value for value in scales if not np.isnan(value)), None)
    rows = []
    for key, n in place.items():
        source, _, model_id = key.partition("/")
        note = (
            f"not scaled: the baseline {baseline} has no relative WIS here"
            if baseline and not scale
            else None
        )
        if not n_forecasts[n]:
            note = "none of its forecasts has an observation that it can be scored against"
        elif not counts[n, 0]:
            note = "it has no quantiles, and so no WIS"
        elif np.isnan(skill[n]):
            note = (
                "its WIS is 0" if not sums[n, 0] else "it shares no scored task with another model"
            )
        means = {
            name: sums[n, k] / counts[n, k] if counts[n, k] else None
            for k, name in enumerate(_MEANS)
        }
        rows.append(
            {
                "target": totals[0]["_target"],
                "scenario_id": totals[0]["_scenario"],
                "conditional": totals[0]["_scenario"] is not None,
                "model_id": model_id,
                "source": source,
                "n_forecasts": int(n_forecasts[n]),
                "relative_wis": None if np.isnan(skill[n]) else skill[n] / (scale or 1),
                "baseline": baseline if scale else None,
                **means,
                "note": note,
            }
        )
    return rows


def update_leaderboard(draft: Draft, hub: Hub, touched_rounds: list[str]) -> None:
    """Totals are kept for each round, so that a night's work does not grow with history."""
    database, baseline = draft.database, hub.settings.baseline
    if touched_rounds:
        _update_totals(draft, hub, touched_rounds)
    inputs = [progress(database, stage) for stage in (scores.STAGE, observations.STAGE)]
    if not (changes := draft.changes(STAGE, {"": digest(inputs, baseline)})).redo:
        return
    boards = defaultdict(list)
    for row in sql.records(
        database, "FROM internal.score_totals ORDER BY round_id, source, model_id"
    ):
        boards[row["_target"], row["_scenario"]].append(row)
    draft.write().execute("DELETE FROM leaderboard")
    rows = [row for totals in boards.values() for row in _board(totals, baseline)]
    sql.insert_records(database, "leaderboard", rows)
    draft.record(changes)
