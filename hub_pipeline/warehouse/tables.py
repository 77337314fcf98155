"""Every table and view, with the comments that the warehouse and docs/warehouse.md carry.

Large results are stored in the schema `internal` with one row for each task, holding its values
as lists, which makes writing and analysing them many times cheaper. Views unnest them.
"""

from dataclasses import dataclass

from hub_pipeline.hub.schema import SQL_TYPES, Schema

Field = tuple[str, str, str]  # name, type, comment


@dataclass(frozen=True)
class Table:
    name: str
    comment: str
    fields: list[Field]
    # The name of its query in views.sql, if it is a view.
    view: str | None = None

    @property
    def is_public(self) -> bool:
        return "." not in self.name


FILE = ("file", "VARCHAR", "The file's path, from the model-output folder.")
MODEL_ID = ("model_id", "VARCHAR", "The model, as team-model.")
ROUND_ID = ("round_id", "VARCHAR", "The round.")
ENSEMBLE_ID = ("ensemble_id", "VARCHAR", "The ensemble's id in pipeline.yml.")
TARGET = ("target", "VARCHAR", "The target.")
OUTPUT_TYPE = ("output_type", "VARCHAR", "quantile, mean, median, pmf, cdf or sample.")
OUTPUT_ID = (
    "output_type_id",
    "VARCHAR",
    "The level, category or sample id. A number has one spelling: 0.1, never 0.100.",
)
VALUE = ("value", "DOUBLE", "The predicted value, or the probability for pmf and cdf.")
LEVEL = ("quantile_level", "DOUBLE", "The quantile's level, from 0 to 1.")
SEVERITY = ("severity", "VARCHAR", "info, warning or error.")
BUNDLE = ("_bundle", "VARCHAR", "The file, or the Vivarium metric, that the row came from.")
IDS = ("_ids", "VARCHAR[]", "The task's output ids.")
VALUES = ("_values", "DOUBLE[]", "The task's values.")
SOURCE = ("source", "VARCHAR", "submitted by the team, or computed from its samples.")

_ID_COMMENTS = {
    "run_grouping": "Shared by trajectories that have the same parameters or other inputs.",
    "stochastic_run": "Tells stochastic runs apart.",
    "input_draw": "The draw of the simulation's inputs.",
    "random_seed": "The seed; a draw's population is split over its seeds.",
}
_CALENDAR_COMMENTS = {
    "target_end_date": "The last day of the period that is predicted.",
    "week_label": "That week: MMWR (EW202346) if it ends on Saturday, ISO (2025-W03) on Sunday.",
}


def task_fields(schema: Schema) -> list[Field]:
    return [
        (name, SQL_TYPES[type_], _CALENDAR_COMMENTS.get(name, "A task id of the hub."))
        for name, type_ in schema.columns.items()
    ]


def _verdict_tables() -> list[Table]:
    return [
        Table(
            "submissions",
            "One row for each file, rejected ones too.",
            [
                FILE,
                MODEL_ID,
                ROUND_ID,
                ("status", "VARCHAR", "success, warning (accepted) or error (rejected)."),
                ("n_rows", "BIGINT", "Rows read from the file."),
                ("sha256", "VARCHAR", "Digest of the file, or of its parts. Null if unopened."),
            ],
        ),
        Table(
            "findings",
            "One row for each file and finding.",
            [
                FILE,
                ("check", "VARCHAR", "The check's name."),
                SEVERITY,
                ("message", "VARCHAR", "What is wrong and how to mend it, for the team."),
                ("n_rows", "BIGINT", "Offending or missing rows; 0 if it is about the whole file."),
                ("examples", "VARCHAR", "The first of those rows, as a JSON list."),
                ("position", "INTEGER", "Its place among the file's findings, gravest first."),
            ],
        ),
        Table(
            "models",
            "One row for each model that has metadata or a submission.",
            [
                MODEL_ID,
                ("team_abbr", "VARCHAR", "The first part of model_id."),
                ("model_abbr", "VARCHAR", "The rest of model_id."),
                ("team_name", "VARCHAR", "From the metadata."),
                ("model_name", "VARCHAR", "From the metadata."),
                ("license", "VARCHAR", "The licence that the metadata names."),
                ("license_text", "VARCHAR", "The model's LICENSE.txt, if it has one."),
                ("metadata", "VARCHAR", "All of the metadata, as JSON."),
                (
                    "metadata_file",
                    "VARCHAR",
                    "Its path from the hub's root. Null if there is none.",
                ),
            ],
        ),
        Table(
            "sample_groups",
            "One row for each accepted file and target with samples: the grouping detected.",
            [
                FILE,
                MODEL_ID,
                ROUND_ID,
                TARGET,
                ("n_trajectories", "BIGINT", "Trajectories of a task; the most, if they differ."),
                ("min_trajectories", "BIGINT", "The fewest trajectories of a task."),
                ("paired_on", "VARCHAR[]", "The task ids over which the ids recur."),
                ("paired_by", "VARCHAR", "The id column, or both, that recurs."),
                ("description", "VARCHAR", "All this in one sentence."),
            ],
        ),
        Table(
            "problems",
            "One row for each fault in observations, member lists or configuration.",
            [
                ("area", "VARCHAR", "configuration, target_data or ensemble."),
                ("file", "VARCHAR", "The file's path, from the hub's root."),
                SEVERITY,
                ("message", "VARCHAR", "What is wrong, for the operator."),
            ],
        ),
        Table(
            "internal.listings",
            "All the offending or missing rows of a finding.",
            [FILE, ("position", "INTEGER", "As in findings."), ("csv", "BLOB", "Gzipped CSV.")],
        ),
    ]


def _forecast_tables(schema: Schema) -> list[Table]:
    task = [ROUND_ID, *task_fields(schema)]
    stored = [BUNDLE, MODEL_ID, *task, OUTPUT_TYPE, IDS, VALUES]
    runs = [(f"_g{n}", "BIGINT[]", f"Id column {n} of each sample.") for n in (1, 2)]
    ids = [(name, "BIGINT", _ID_COMMENTS[name]) for name in schema.id_columns]
    pairing = [
        ("reference_scenario", "VARCHAR", "The scenario that the row's own is subtracted from."),
        ("paired", "BOOLEAN", "Whether trajectories were matched. If not, taken as independent."),
        ("n_pairs", "INTEGER", "Matched pairs of trajectories; 0 when not paired."),
    ]
    averted = "reference minus scenario"
    return [
        Table(
            "internal.weeks",
            "The weeks that the hub uses as output ids.",
            [("label", "VARCHAR", "Such as EW202346."), ("week_end", "DATE", "Its Saturday.")],
        ),
        Table("internal.outputs", "Accepted rows, one for each task.", [*stored, *runs]),
        Table("internal.derived", "Quantiles and cdfs computed from samples.", stored),
        Table(
            "internal.forecasts",
            "Everything that can be ensembled or scored.",
            [*stored, SOURCE],
            "forecasts",
        ),
        Table(
            "internal.ensembles",
            "Ensembles, one row for each task.",
            [ENSEMBLE_ID, *task, OUTPUT_TYPE, IDS, VALUES, ("_n_models", "INTEGER[]", "Members.")],
        ),
        Table(
            "internal.contrasts",
            "Contrasts, one row for each task.",
            [
                *(BUNDLE, MODEL_ID, *task, *pairing),
                ("_levels", "DOUBLE[]", "Quantile levels."),
                ("_averted", "DOUBLE[]", f"Quantiles of {averted}."),
                ("_fractions", "DOUBLE[]", "Quantiles of that, over the reference."),
            ],
        ),
        Table(
            "model_output",
            "One row for each accepted row.",
            [MODEL_ID, *task, OUTPUT_TYPE, OUTPUT_ID, VALUE, *ids],
            "model_output",
        ),
        Table(
            "quantiles",
            "One row for each model, task and level, submitted or computed from samples.",
            [MODEL_ID, *task, LEVEL, VALUE, ("source", "VARCHAR", "submitted or samples.")],
            "quantiles",
        ),
        Table(
            "cdfs",
            "One row for each model, task and cdf id, such as peak timing computed from samples.",
            [MODEL_ID, *task, OUTPUT_ID, VALUE, ("source", "VARCHAR", "submitted or samples.")],
            "cdfs",
        ),
        Table(
            "ensemble",
            "One row for each ensemble, task and output id.",
            [
                *(ENSEMBLE_ID, *task, OUTPUT_TYPE, OUTPUT_ID, VALUE),
                ("n_models", "INTEGER", "The members that gave this task and id."),
            ],
            "ensemble",
        ),
        Table(
            "ensemble_members",
            "One row for each ensemble, round, model and target: who is in, and why.",
            [
                *(ENSEMBLE_ID, ROUND_ID, MODEL_ID, TARGET),
                ("included", "BOOLEAN", "Whether any of the model's tasks was used."),
                ("reason", "VARCHAR", "Why it was or was not included."),
                ("weight", "DOUBLE", "Its weight, before any sharing within its team."),
            ],
        ),
        Table(
            "contrasts",
            "One row for each model, task, scenario and level: outcomes averted.",
            [
                *(MODEL_ID, *task, *pairing, LEVEL),
                ("averted", "DOUBLE", f"The quantile of {averted}, over pairs of trajectories."),
                (
                    "averted_fraction",
                    "DOUBLE",
                    "The quantile of that over the reference, among pairs where it is not zero.",
                ),
            ],
            "contrasts",
        ),
    ]


def observed_fields(schema: Schema) -> list[Field]:
    """The columns that say what was observed. The real world has no scenario."""
    left_out = {schema.scenario, schema.target_date, "target_end_date", "week_label", "date"}
    return [field for field in task_fields(schema) if field[0] not in left_out]


def _score_tables(schema: Schema) -> list[Table]:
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


def _draw_tables(schema: Schema) -> list[Table]:
    task = [MODEL_ID, *task_fields(schema)]
    cause = [field for field in task if field[0] not in ("measure", "sub_entity")]
    draw = ("input_draw", "BIGINT", _ID_COMMENTS["input_draw"])
    statistic = ("statistic", "VARCHAR", "mean or sd, of the exposure in the population.")
    summary = [
        ("mean", "DOUBLE", "The mean over draws."),
        ("lower", "DOUBLE", "The 2.5th percentile over draws."),
        ("upper", "DOUBLE", "The 97.5th percentile over draws."),
        ("n_draws", "BIGINT", "The finished draws that it could be computed for."),
    ]
    views = {
        "draws": (
            "One row for each task and finished draw, summed over seeds.",
            [*task, draw, ("n_seeds", "INTEGER", "Seeds summed."), ("value", "DOUBLE", "The sum.")],
        ),
        "rate_draws": (
            "One row for each count or moment and finished draw, with the person-time under it.",
            [
                *(*task, draw),
                ("value", "DOUBLE", "The count or moment."),
                ("person_time", "DOUBLE", "Of one entity's states; for a transition, its source."),
                ("rate", "DOUBLE", "value / person_time."),
            ],
        ),
        "rates": ("Counts per unit of person-time, summarised over draws.", [*task, *summary]),
        "daly_draws": (
            "One row for each cause, or all_causes, and finished draw.",
            [
                *cause,
                draw,
                *((n, "DOUBLE", f"The {n[:-1].upper()}s.") for n in ("ylls", "ylds", "dalys")),
            ],
        ),
        "dalys": ("YLLs plus YLDs, summarised over draws.", [*cause, *summary]),
        "exposures": (
            "An exposure's mean and standard deviation from its moments, summarised over draws.",
            [*(field for field in task if field[0] != "measure"), statistic, *summary],
        ),
    }
    return [
        Table(
            "unfinished_draws",
            "One row for each metric and draw that is left out of all summaries.",
            [
                MODEL_ID,
                ("metric", "VARCHAR", "The metric's path, without an extension."),
                draw,
                ("reason", "VARCHAR", "What the draw lacks."),
            ],
        ),
        Table(
            "internal.draws",
            "Finished draws, one row for each task.",
            [
                *(BUNDLE, MODEL_ID, ROUND_ID, *task_fields(schema), VALUES),
                ("_g1", "BIGINT[]", "The draws."),
                ("_n_seeds", "INTEGER[]", "The seeds summed in each."),
            ],
        ),
        *(Table(name, comment, fields, name) for name, (comment, fields) in views.items()),
    ]


def all_tables(schema: Schema) -> list[Table]:
    """In an order in which they can be created."""
    return [
        Table(
            "warehouse_info",
            "One row: what wrote this file.",
            [
                ("format_version", "INTEGER", "A release refuses a higher one than its own."),
                ("product_version", "VARCHAR", "The release of hub-pipeline."),
            ],
        ),
        Table(
            "internal.progress",
            "What each stage has done, so that it redoes only what changed.",
            [
                ("stage", "VARCHAR", "The stage."),
                ("key", "VARCHAR", "Its unit of work."),
                ("fingerprint", "VARCHAR", "A digest of all that the result depends on."),
                ("detail", "VARCHAR", "What the next fingerprint needs, as JSON."),
            ],
        ),
        *_verdict_tables(),
        *_forecast_tables(schema),
        *_score_tables(schema),
        *(_draw_tables(schema) if schema.has_draws else ()),
    ]
