"""The function `leaderboard` ranks the models in a frame of scores, as the pipeline does."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from hub_pipeline.api.errors import InputError, error_with_examples
from hub_pipeline.api.frames import (
    Frame,
    encode,
    in_memory_database,
    label_of,
    number_rows,
    require_columns,
    to_pandas,
)
from hub_pipeline.api.scores import SCORE_COLUMNS
from hub_pipeline.api.task_ids import RowKeys, vet_task_ids
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.text import quote_value, suggest_instead
from hub_pipeline.hub.schema import Schema
from hub_pipeline.stages.scores.leaderboard import leaderboard_rows
from hub_pipeline.stages.scores.standings import RankingOptions
from hub_pipeline.stages.scores.target_scores import scores_by_target
from hub_pipeline.stats.score_catalogue import RELATIVE_SCORES, SCORE_NAMES
from hub_pipeline.warehouse.tables.scores import BY_LEVEL, LEADERBOARD_FIELDS

# The pipeline's queries see every frame as a hub with these three task ids.
_SCHEMA = Schema(
    {"task": "integer", "target": "text", "scenario_id": "text"},
    target_columns=("target",),
    scenario="scenario_id",
)
_TASK_COLUMNS = ["round_id", "task", "target", "scenario_id"]
_SUBMISSIONS = pa.schema(dict.fromkeys(("model_id", "round_id", "timing", "status"), pa.string()))
ModelChoice = Mapping[str, Sequence[str]]
_ONLY_IN_A_HUB = ["n_unscored", "n_late", "n_revised"]


def _summaries(
    scores: pd.DataFrame, options: RankingOptions, submissions: pa.Table | None
) -> sql.Records:
    """Return a row of means and relative scores for each target, scenario and model."""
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
        return [row for one in by_target for row in one.summary("scenario_id", options).to_pylist()]


def _board(
    scores: pd.DataFrame, options: RankingOptions, submissions: pa.Table | None
) -> pd.DataFrame:
    rows = leaderboard_rows(_summaries(scores, options, submissions), {}, options.baseline)
    board = pd.DataFrame(rows, columns=[name for name, _, _ in LEADERBOARD_FIELDS])
    board = board.astype({n: float for n, type_, _ in LEADERBOARD_FIELDS if type_ == "DOUBLE"})
    order = ["target", "scenario_id", *(score.relative_name for score in RELATIVE_SCORES)]
    return board.sort_values([*order, "model_id"], ignore_index=True)


def ranking_options(baseline: str | None, scale: str, min_share: float) -> RankingOptions:
    """Return the options for ranking, or raise `InputError` if one has no meaning."""
    if scale not in ("natural", "log"):
        raise InputError(f"scale is {quote_value(scale)}. Give 'natural' or 'log'.")
    if not (isinstance(min_share, int | float) and 0 <= min_share <= 1):
        raise InputError(f"min_share is {quote_value(min_share)}. Give a share from 0 to 1.")
    return RankingOptions(baseline, "log" if scale == "log" else "natural", min_share)


def without_excluded(scores: pd.DataFrame, models: ModelChoice | None) -> pd.DataFrame:
    """Return the scores without those of the models that `{"exclude": [...]}` names."""
    if models is None:
        return scores
    if not isinstance(models, Mapping) or models.keys() - {"exclude"}:
        raise InputError('Give models in the form {"exclude": ["team-model"]}.')
    named = models.get("exclude", ())
    excluded = [named] if isinstance(named, str) else list(named)
    for model_id in excluded:
        require_scores_of("excluded model", model_id, scores)
    if (is_excluded := scores["model_id"].isin(excluded)).all():
        raise InputError("Every model is excluded. Leave some to rank.")
    return scores[~is_excluded]


def rank_models(
    scores: pd.DataFrame,
    options: RankingOptions,
    by: pd.Series | None = None,
    submissions: pa.Table | None = None,
) -> pd.DataFrame:
    """Return the rows of the table `leaderboard` for some scores, the best model first.

    Args:
        scores: The scores, with `model_id`, `source`, `round_id`, `target`, `scenario_id`, and a
            number for each task in `task`.
        options: How to rank.
        by: A value for each score. If given, the models are ranked for each value apart.
        submissions: The table of that name, which says which forecasts are late or revised.
    """
    if options.scale == "log" and scores["wis_log"].isna().all():
        raise InputError("The scores have no wis_log to rank by. Give the result of `score`.")
    # The leaderboard is divided by these in any case.
    if by is None or by.name in ("target", "scenario_id"):
        return _board(scores, options, submissions)
    if by.name in [name for name, _, _ in LEADERBOARD_FIELDS]:
        raise InputError(f"by is {quote_value(by.name)}, which is no task id. Name a task id.")
    boards = []
    for value, some in scores.groupby(by, observed=True):
        board = _board(some, options, submissions)
        board.insert(0, str(by.name), value)
        boards.append(board)
    if not boards:
        raise InputError(f"The column {quote_value(by.name)} is empty. Give by another column.")
    return pd.concat(boards, ignore_index=True)


def leaderboard(
    scores: Frame,
    *,
    baseline: str | None = None,
    task_id_cols: Sequence[str] | None = None,
    scale: str = "natural",
    min_share: float = 0,
    models: ModelChoice | None = None,
    by: str | None = None,
) -> pd.DataFrame:
    """Rank models by their relative skill, comparing each pair on the tasks that both forecast.

    Args:
        scores: The result of `score`, or rows of the warehouse's table `scores`. A model whose
            `source` is `computed` is ranked, but counts in no other model's skill.
        baseline: The model whose relative WIS is to be 1.
        task_id_cols: The columns that tell tasks apart. By default, all other columns.
        scale: With `log`, the models are ranked by `wis_log`.
        min_share: Models with a lower `task_share` are dropped before they are compared.
        models: `{"exclude": [...]}` drops models by their ids.
        by: A column, for each of whose values the models are ranked apart.

    Returns:
        One row for each `target`, `scenario_id` and model, with the columns of the warehouse's
        table `leaderboard`. The best model comes first.

    Raises:
        InputError: If a model has several rows for a task, or the baseline has no score.

    Example:
        >>> hp.leaderboard(scores[scores.horizon == 1], baseline="hub-baseline")
    """
    options = ranking_options(baseline, scale, min_share)
    frame = to_pandas(scores, "scores", ["model_id", *([by] if by else [])])
    if frame.columns.intersection(SCORE_NAMES).empty:
        raise InputError("The scores have no column such as 'wis'. Give the result of `score`.")
    if task_id_cols is None:
        task_id_cols = [
            name for name in frame.columns if name not in ("model_id", "source", *SCORE_COLUMNS)
        ]
        model = number_rows([frame], list(frame.columns.intersection(["model_id", "source"])))
        same = np.zeros(len(frame), np.int32)
        vet_task_ids(frame, task_id_cols, RowKeys(model, same, same, same.astype(bool)))
    require_columns(frame, "scores", task_id_cols)

    def labels(name: str, default: str | None) -> pd.Series:
        found = encode(frame[name], key=label_of).as_array() if name in frame.columns else default
        return pd.Series(found, frame.index, dtype=object)

    scored = frame.reindex(columns=SCORE_COLUMNS)
    prepared = scored.assign(
        # After a round trip through CSV, a single level is a number.
        **{name: labels(name, None).replace("", None) for name in BY_LEVEL},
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
    prepared = without_excluded(prepared, models)
    require_scores_of("baseline", baseline, prepared)
    return rank_models(prepared, options, frame[by] if by else None).drop(columns=_ONLY_IN_A_HUB)


def require_scores_of(role: str, model_id: str | None, scores: pd.DataFrame) -> None:
    """Raise `InputError` if a model is named, in a role such as `baseline`, but has no score."""
    models = set(scores["model_id"].unique())
    if model_id is not None and model_id not in models:
        raise InputError(
            f"The {role} {quote_value(model_id)} has no score; {suggest_instead(model_id, models)}."
        )
