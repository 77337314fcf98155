"""The function `leaderboard` ranks the models in a frame of scores, as the pipeline does."""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa

from hub_pipeline.api.errors import InputError, error_with_examples
from hub_pipeline.api.frames import (
    Frame,
    encode,
    in_memory_database,
    number_rows,
    require_columns,
    to_pandas,
)
from hub_pipeline.api.scores import SCORE_COLUMNS
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.text import quote_value, suggest_instead
from hub_pipeline.hub.schema import Schema
from hub_pipeline.stages.scores.leaderboard import leaderboard_rows
from hub_pipeline.stages.scores.target_scores import scores_by_target
from hub_pipeline.warehouse.tables.scores import BY_LEVEL, METRICS, score_tables

# The pipeline's queries see every frame as a hub with these three task ids.
_SCHEMA = Schema(
    {"task": "integer", "target": "text", "scenario_id": "text"},
    target_columns=("target",),
    scenario="scenario_id",
)
_TASK_COLUMNS = ["round_id", "task", "target", "scenario_id"]
_SUBMISSIONS = pa.schema(dict.fromkeys(("model_id", "round_id", "timing", "status"), pa.string()))
_ONLY_IN_A_HUB = ["n_unscored", "n_late", "n_revised"]


def rank_models(
    scores: pd.DataFrame, baseline: str | None, submissions: pa.Table | None = None
) -> pd.DataFrame:
    """Return the rows of the table `leaderboard` for some scores, the best model first.

    Args:
        scores: The scores, with `model_id`, `source`, `round_id`, `target`, `scenario_id`, and a
            number for each task in `task`.
        baseline: The model that relative scores are scaled to.
        submissions: The table of that name, which says which forecasts are late or revised.
    """
    texts = ["model_id", "source", "round_id", "target", "scenario_id", *BY_LEVEL]
    numbers = [name for name in SCORE_COLUMNS if name not in texts]
    columns = {name: pa.array(scores[name].astype("string"), pa.string()) for name in texts}
    columns |= {name: pa.array(scores[name].astype("Float64")) for name in numbers}
    table = pa.table({**columns, "task": scores["task"].to_numpy()})
    tasks = table.group_by(_TASK_COLUMNS).aggregate([])
    tables = {
        "scores": table,
        "internal.tasks": with_columns(tasks, _target=tasks["target"]),
        "submissions": _SUBMISSIONS.empty_table() if submissions is None else submissions,
    }
    with in_memory_database(tables) as database:
        by_target = scores_by_target(
            database, _SCHEMA, list(scores["round_id"].unique()), with_late=True
        )
        summaries = [
            row for one in by_target for row in one.summary("scenario_id", baseline).to_pylist()
        ]
    (fields,) = [table.fields for table in score_tables(_SCHEMA) if table.name == "leaderboard"]
    board = pd.DataFrame(
        leaderboard_rows(summaries, {}, baseline), columns=[name for name, _, _ in fields]
    )
    board = board.astype({name: float for name, type_, _ in fields if type_ == "DOUBLE"})
    return board.sort_values(
        ["target", "scenario_id", "relative_wis", "model_id"], ignore_index=True
    )


def leaderboard(
    scores: Frame, *, baseline: str | None = None, task_id_cols: Sequence[str] | None = None
) -> pd.DataFrame:
    """Rank models by their relative skill, comparing each pair on the tasks that both forecast.

    Args:
        scores: The result of `score`, or rows of the warehouse's table `scores`. A model whose
            `source` is `computed` is ranked, but counts in no other model's skill.
        baseline: The model whose relative WIS is to be 1.
        task_id_cols: The columns that tell tasks apart. By default, all other columns.

    Returns:
        One row for each `target`, `scenario_id` and model, with the columns of the warehouse's
        table `leaderboard`. The best model comes first.

    Raises:
        InputError: If a model has several rows for a task, or the baseline has no score.

    Example:
        >>> hp.leaderboard(scores[scores.horizon == 1], baseline="hub-baseline")
    """
    frame = to_pandas(scores, "scores", ["model_id"])
    if frame.columns.intersection(METRICS).empty:
        raise InputError("The scores have no column such as 'wis'. Give the result of `score`.")
    if task_id_cols is None:
        task_id_cols = [
            name for name in frame.columns if name not in ("model_id", "source", *SCORE_COLUMNS)
        ]
    require_columns(frame, "scores", task_id_cols)

    def labels(name: str, default: str | None) -> pd.Series:
        found = encode(frame[name]).as_array() if name in frame.columns else default
        return pd.Series(found, frame.index, dtype=object)

    prepared = frame.reindex(columns=SCORE_COLUMNS).assign(
        model_id=labels("model_id", ""),
        source=labels("source", "submitted"),
        round_id=labels("round_id", ""),
        target=labels("target", ""),
        scenario_id=labels("scenario_id", None).replace("", None),
        task=number_rows([frame], task_id_cols),
    )
    if (is_repeated := prepared.duplicated(["model_id", "source", "task"], keep=False)).any():
        cause = (
            "A model has several scores for one task. Drop the duplicates, or add the column "
            "that tells them apart to task_id_cols."
        )
        raise error_with_examples(cause, frame.loc[is_repeated, ["model_id", *task_id_cols]])
    require_baseline(baseline, prepared)
    return rank_models(prepared, baseline).drop(columns=_ONLY_IN_A_HUB)


def require_baseline(baseline: str | None, scores: pd.DataFrame) -> None:
    """Raise `InputError` if a baseline is named that is not among the scored models."""
    models = set(scores["model_id"].unique())
    if baseline is not None and baseline not in models:
        raise InputError(
            f"The baseline {quote_value(baseline)} has no score; "
            f"{suggest_instead(baseline, models)}."
        )
