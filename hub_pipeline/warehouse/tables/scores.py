"""These tables hold the scores and the rankings."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.stats.score_catalogue import RELATIVE_SCORES, SCORES
from hub_pipeline.warehouse.tables.fields import (
    LEVEL,
    MODEL_ID,
    ROUND_ID,
    SUBMITTED_OR_COMPUTED,
    TARGET,
    Field,
    Table,
    task_fields,
)

REQUIRED = {name: f"{name}_required" for name in ("wis", "wis_log")}
BY_LEVEL = ("quantile_levels", "required_levels", "at_or_below")
_N_FORECASTS = ("n_forecasts", "BIGINT", "Tasks that were scored.")
_RELATIVE_WIS = (
    "relative_wis",
    "DOUBLE",
    "Geometric mean of its ratios of wis to each submitted model on the tasks they share, divided "
    "by the baseline's where there is one.",
)
_BASELINE = ("baseline", "VARCHAR", "The model that the relative scores are scaled to, if any.")
_N_LATE = ("n_late", "BIGINT", "Those of n_forecasts whose file came after the cut-off.")
_N_REVISED = (
    "n_revised",
    "BIGINT",
    "Those of n_forecasts whose file changed its values after the cut-off.",
)
_EXTENT = [
    ("task_share", "DOUBLE", "Its share of the tasks for which any team's model has a score."),
    # Text, since DuckDB 1.0 cannot read a column whose lists are all empty.
    ("partial_means", "VARCHAR", "The names of any means over fewer tasks than n_forecasts."),
]
_EVALUATION = ("evaluation", "VARCHAR", "Its name.")
_TARGET = ("_target", "VARCHAR", "The target.")
_REASON = ("reason", "VARCHAR", "Why it has no score: one of stages/scores/reasons.py.")


_MEANS: dict[str, Field] = {
    score.name: (
        score.name,
        "DOUBLE",
        f"Share of tasks within the central {score.coverage}% interval."
        if score.coverage
        else f"Mean {score.name}.",
    )
    for score in SCORES
}
_RELATIVES: dict[str, Field] = {
    score.name: (score.relative_name, "DOUBLE", f"Like relative_wis, for {score.name}.")
    for score in RELATIVE_SCORES
} | {"wis": _RELATIVE_WIS}
_RANKS = [
    (
        "standardized_rank",
        "DOUBLE",
        "Its mean rank by WIS among the teams' models, from 0 for the worst to 1 for the best.",
    ),
    (
        "sets_scale",
        "BOOLEAN",
        "Whether it counts in other models' relative WIS. Our own and absurd models do not.",
    ),
]
# So many scores had their columns before the columns about quantile levels came.
_N_FIRST_SCORES = 12


def _followed_by_the_rest(first: list[Field], rest: list[Field]) -> list[Field]:
    """Return some columns and then any others, so that a new score moves no released column."""
    return list(dict.fromkeys([*first, *rest]))


_OF_FORECAST: list[Field] = [
    (score.name, "BOOLEAN" if score.coverage else "DOUBLE", score.description) for score in SCORES
]
# The columns of the table `scores` after the task ids.
SCORE_FIELDS = _followed_by_the_rest(
    [
        ("observation", "DOUBLE", "The value that was scored against."),
        *_OF_FORECAST[:_N_FIRST_SCORES],
        ("quantile_levels", "VARCHAR", "The levels in wis. Compare it only where they agree."),
        *((name, "DOUBLE", f"{of} on the required levels alone.") for of, name in REQUIRED.items()),
        ("required_levels", "VARCHAR", "Those levels. Null if the task requires none."),
        (
            "at_or_below",
            "VARCHAR",
            "A digit for each of quantile_levels: 1 if the observation is at or below it.",
        ),
    ],
    _OF_FORECAST,
)
LEADERBOARD_FIELDS = _followed_by_the_rest(
    [
        TARGET,
        ("scenario_id", "VARCHAR", "The scenario; null in forecast hubs."),
        ("conditional", "BOOLEAN", "The scores hold only if the scenario came about."),
        *(MODEL_ID, SUBMITTED_OR_COMPUTED, _N_FORECASTS, _RELATIVE_WIS, _BASELINE),
        *(_MEANS[name] for name in ("wis", "ae_median", "log_score", "rps")),
        *(_MEANS["coverage_50"], _MEANS["coverage_95"]),
        ("note", "VARCHAR", "Why relative_wis is null, partial or not scaled, or sets no scale."),
        *(_RELATIVES["ae_median"], _MEANS["crps"], _MEANS["se_mean"]),
        ("n_unscored", "BIGINT", "Tasks with a forecast that has no score, or none yet."),
        *(_N_LATE, *_EXTENT, _N_REVISED, *_RANKS),
    ],
    [*_RELATIVES.values(), *(_MEANS[score.name] for score in SCORES if score.is_on_leaderboard)],
)
_EVALUATION_FIELDS = _followed_by_the_rest(
    [
        *(_EVALUATION, TARGET),
        ("by_column", "VARCHAR", "A task id, or round_id. Null for all tasks together."),
        ("by_value", "VARCHAR", "The value of that column."),
        *(MODEL_ID, SUBMITTED_OR_COMPUTED, _N_FORECASTS),
        *(_RELATIVE_WIS, _RELATIVES["ae_median"], _BASELINE),
        *list(_MEANS.values())[:_N_FIRST_SCORES],
        *(_N_LATE, *_EXTENT, _N_REVISED, *_RANKS),
        ("scale", "VARCHAR", "natural, or log if relative_wis and standardized_rank use wis_log."),
    ],
    [*_RELATIVES.values(), *_MEANS.values()],
)


def score_tables(schema: Schema) -> list[Table]:
    """Return the tables of scores, the leaderboard, evaluations, comparisons and calibration."""
    task = [ROUND_ID, *task_fields(schema)]
    return [
        Table(
            "internal.tasks",
            "Each task that has a forecast, with what came true.",
            [
                *(*task, _TARGET),
                ("observation", "DOUBLE", "The observed value, or share."),
                ("observed_category", "VARCHAR", "The observed category."),
                ("_steps", "VARCHAR", "An oracle's cdf rows."),
                ("_fault", "VARCHAR", "Why an observation that is there cannot be used."),
            ],
        ),
        Table(
            "scores",
            "One row for each model and task that has an observation. Lower is better.",
            [
                *(MODEL_ID, SUBMITTED_OR_COMPUTED, *task),
                *SCORE_FIELDS,
            ],
        ),
        Table(
            "joint_scores",
            "One row for each model and wholly observed vector: a set of trajectories, or the "
            "parts of a composition. The task ids that it spans are null.",
            [
                *(MODEL_ID, SUBMITTED_OR_COMPUTED, *task),
                ("n_tasks", "INTEGER", "The tasks in the vector. Compare only where this agrees."),
                ("energy", "DOUBLE", "Energy score of the trajectories."),
                ("brier", "DOUBLE", "Brier score of the shares."),
            ],
        ),
        Table(
            "internal.refused",
            "Forecasts that have an observation, but cannot be scored against it.",
            [MODEL_ID, SUBMITTED_OR_COMPUTED, *task, _REASON],
        ),
        Table(
            "internal.unscored",
            "How many of each model's tasks have no score, by round, date and reason.",
            [
                *(MODEL_ID, SUBMITTED_OR_COMPUTED, ROUND_ID, _TARGET, _REASON),
                ("_scenario", "VARCHAR", "The scenario."),
                ("_location", "VARCHAR", "The location."),
                ("date", "DATE", "The predicted date."),
                ("n_tasks", "BIGINT", "The tasks."),
                ("example", "VARCHAR", "One of them."),
            ],
        ),
        Table(
            "leaderboard",
            "One row for each target, scenario and model, whether or not it could be scored.",
            LEADERBOARD_FIELDS,
        ),
        Table(
            "evaluations",
            "One row for each evaluation, target and model: overall, and by each task id and "
            "round.",
            _EVALUATION_FIELDS,
        ),
        Table(
            "comparisons",
            "One row for each evaluation, target and ordered pair of models that share tasks.",
            [
                *(_EVALUATION, TARGET, MODEL_ID),
                ("other_model_id", "VARCHAR", "The model that it is compared with."),
                ("n_forecasts", "BIGINT", "The tasks for which both have a WIS."),
                ("n_rounds", "BIGINT", "The rounds of those tasks."),
                ("wis_ratio", "DOUBLE", "Its total WIS on them, over the other's."),
                ("lower", "DOUBLE", "The start of a rough 95% interval. Null under 12 rounds."),
                ("upper", "DOUBLE", "Its end."),
            ],
        ),
        Table(
            "calibration",
            "One row for each evaluation, target, model and quantile level other than 0 and 1.",
            [
                *(_EVALUATION, TARGET, MODEL_ID, LEVEL, _N_FORECASTS),
                (
                    "share_below",
                    "DOUBLE",
                    "The share of observations at or below the quantile. Ideally, the level.",
                ),
            ],
        ),
    ]
