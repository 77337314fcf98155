"""The leaderboard lists each target's models, each with a rank or the reason for having none."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.text import count_noun, list_values, quote_value
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.stages.scores.reasons import Unscored, unscored_forecasts
from hub_pipeline.stats.comparison import ABSURD_FACTOR

_NO_SCORES = {"n_forecasts": 0, "n_late": 0, "n_revised": 0}


def _is_absurd(row: Mapping[str, Any]) -> bool:
    return row["source"] == "submitted" and row.get("sets_scale") is False


def _note(row: Mapping[str, Any], unscored: Unscored | None, baseline: str | None) -> str | None:
    if not row["n_forecasts"] and unscored:
        return f"none of its forecasts has a score: {'; and '.join(unscored.reasons)}"
    if row["wis"] is None:
        return "it has no quantiles, and so no WIS"
    if _is_absurd(row):
        return (
            f"its total WIS is over {ABSURD_FACTOR} times that of its tasks' medians, so it counts "
            "in no other model's relative scores"
        )
    if row["n_unlike"]:
        outcome = "not ranked" if row["relative_wis"] is None else "ranked on the rest"
        return (
            f"{outcome}: in {count_noun(row['n_unlike'], 'task')} its quantile levels are not "
            "those "
            "of most models"
        )
    if row["relative_wis"] is None and not row["wis"]:
        return "its WIS is 0"
    if row["relative_wis"] is None and row["has_baseline"]:
        return f"not ranked: no chain of shared tasks with a WIS above 0 links it to {baseline}"
    if row["relative_wis"] is None:
        return "it shares no scored task with another model that has its levels and a WIS above 0"
    if baseline and not row["baseline"]:
        return f"not scaled: the baseline {baseline} has no relative WIS here"
    if row["n_narrowed"]:
        return (
            f"in {count_noun(row['n_narrowed'], 'task')} it is compared on the required levels "
            "alone"
        )
    return None


def leaderboard_rows(
    summaries: sql.Records, unscored: Mapping[tuple[Any, ...], Unscored], baseline: str | None
) -> sql.Records:
    """Return the leaderboard's rows, each with a note if its model is not simply ranked.

    Args:
        summaries: A row of mean and relative scores for each target, scenario and model.
        unscored: The forecasts without a score, by (target, scenario, source, model).
        baseline: The model that the relative scores should be scaled to.
    """
    ranked = {
        (row["target"], row["by_value"], row["source"], row["model_id"]): row for row in summaries
    }
    rows = []
    for key in dict.fromkeys([*ranked, *unscored]):
        labels = dict(zip(("target", "scenario_id", "source", "model_id"), key, strict=True))
        row = ranked.get(key, _NO_SCORES) | labels
        row |= {
            "conditional": row["scenario_id"] is not None,
            "note": _note(row, unscored.get(key), baseline),
            "n_unscored": unscored[key].n_tasks if key in unscored else 0,
        }
        rows.append(row)
    return rows


def store_leaderboard(database: sql.Connection, hub: Hub, summaries: sql.Records) -> list[Problem]:
    """Store the leaderboard, and return the problems of missing scores and absurd models.

    `summaries` has a row of mean and relative scores for each target, scenario and model.
    """
    unscored, problems = unscored_forecasts(database, hub)
    names = sql.column(database, "DESCRIBE leaderboard")
    rows = leaderboard_rows(summaries, unscored, hub.settings.baseline)
    sql.insert_records(
        database, "leaderboard", [{name: row.get(name) for name in names} for row in rows]
    )
    absurd = defaultdict(set)
    for row in filter(_is_absurd, summaries):
        absurd[row["target"]].add(row["model_id"])
    return problems + [
        catalogue.MODEL_SETS_NO_SCALE.at(
            hub.output_folder,
            models=list_values(sorted(models)),
            target=quote_value(target),
            factor=ABSURD_FACTOR,
        )
        for target, models in absurd.items()
    ]
