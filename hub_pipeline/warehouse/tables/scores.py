"""Tables of observations and scores."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import (
    MODEL_ID,
    ROUND_ID,
    TARGET,
    Table,
    observed_fields,
    task_fields,
)


def score_tables(schema: Schema) -> list[Table]:
    observed = [
        *observed_fields(schema),
        ("date", "DATE", "The last day of the observed period."),
        ("observation", "DOUBLE", "The observed value."),
        ("observed_category", "VARCHAR", "The observed pmf category, in place of a value."),
    ]
    source = ("source", "VARCHAR", "submitted for teams' models, computed for our ensembles.")
    scores = {
        "wis": "Weighted interval score: twice the mean pinball loss over the levels.",
        "overprediction": "The part of wis for predicting too much.",
        "underprediction": "The part of wis for predicting too little.",
        "dispersion": "The part of wis for the intervals' width.",
        "wis_log": "wis after taking log(x + 1) of quantiles and observation.",
        "ae_median": "Absolute error of the median.",
        "log_score": "Minus the log of the probability given to the observed category.",
        "rps": "Ranked probability score, for ordered categories.",
    }
    coverage = {f"coverage_{n}": f"the central {n}% interval" for n in (50, 95)}
    return [
        Table(
            "target_data",
            "One row for each observation and vintage. A null task id means any value.",
            [
                *observed,
                ("as_of", "DATE", "When this value was known. Null if the file has no vintages."),
                ("target_data_type", "VARCHAR", "time-series or oracle-output."),
            ],
        ),
        Table(
            "internal.truth",
            "The vintage of each observation that scores use.",
            [*observed, ("_rank", "INTEGER", "Of several that fit a task, the lowest is used.")],
        ),
        Table(
            "scores",
            "One row for each model and task that has an observation. Lower is better.",
            [
                *(MODEL_ID, source, ROUND_ID, *task_fields(schema)),
                ("observation", "DOUBLE", "The value that was scored against."),
                *((name, "DOUBLE", comment) for name, comment in scores.items()),
                *(
                    (n, "BOOLEAN", f"Whether {text} holds the observation.")
                    for n, text in coverage.items()
                ),
            ],
        ),
        Table(
            "internal.score_totals",
            "The sums behind the leaderboard, for each round, target, scenario and model.",
            [
                *(ROUND_ID, MODEL_ID, source),
                ("_target", "VARCHAR", "The target."),
                ("_scenario", "VARCHAR", "The scenario."),
                ("n_forecasts", "BIGINT", "Tasks that were scored."),
                ("sums", "DOUBLE[]", "The sum of each score that the leaderboard averages."),
                ("counts", "DOUBLE[]", "The tasks in each of those sums."),
                ("rivals", "VARCHAR[]", "The models scored in the round, as source/model_id."),
                ("shared", "DOUBLE[]", "Its total wis on the tasks that each rival has too."),
            ],
        ),
        Table(
            "leaderboard",
            "One row for each target, scenario and model, whether or not it could be scored.",
            [
                TARGET,
                ("scenario_id", "VARCHAR", "The scenario; null in forecast hubs."),
                ("conditional", "BOOLEAN", "The scores hold only if the scenario came about."),
                *(MODEL_ID, source),
                ("n_forecasts", "BIGINT", "Tasks that were scored."),
                (
                    "relative_wis",
                    "DOUBLE",
                    "Geometric mean of its ratios of wis to each model on the tasks they share, "
                    "divided by the baseline's where there is one.",
                ),
                ("baseline", "VARCHAR", "The model that relative_wis is scaled to, if any."),
                *((n, "DOUBLE", f"Mean {n}.") for n in ("wis", "ae_median", "log_score", "rps")),
                *((n, "DOUBLE", f"Share of tasks within {text}.") for n, text in coverage.items()),
                ("note", "VARCHAR", "Why relative_wis is null, or is not scaled."),
            ],
        ),
    ]
