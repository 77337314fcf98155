"""These tables hold what models and ensembles predict."""

from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import (
    BUNDLE,
    ENSEMBLE_ID,
    ID_COMMENTS,
    IDS,
    IS_TODAYS,
    LEVEL,
    MODEL_ID,
    OUTPUT_ID,
    OUTPUT_TYPE,
    ROUND_ID,
    SOURCE,
    TARGET,
    VALUE,
    VALUES,
    Table,
    task_fields,
)

_sql = sql.Queries(__file__)


_MEMBER = [
    *(ENSEMBLE_ID, ROUND_ID, MODEL_ID, TARGET),
    ("included", "BOOLEAN", "Whether any of the model's tasks was used."),
    ("reason", "VARCHAR", "Why it was or was not included."),
    ("weight", "DOUBLE", "Its weight, before sharing within its team. Null if it only stands in."),
    (
        "file_commit",
        "VARCHAR",
        "The commit of the file that was used, if today's has other values.",
    ),
]


def _view_query(schema: Schema, name: str) -> str:
    query = _sql(
        name,
        columns=list(schema.columns),
        task_ids=list(schema.task_ids),
        id_columns=schema.id_columns,
    )
    adds_dates = schema.week_ids and schema.has_dates and not schema.target_date
    if adds_dates and name in ("model_output", "cdfs", "ensemble"):
        return _sql("with_weeks_of_ids", rows=query)
    return query


def forecast_tables(schema: Schema) -> list[Table]:
    """Return the tables of submitted rows, quantiles, ensembles and the flat baseline."""
    task = [ROUND_ID, *task_fields(schema)]
    stored = [BUNDLE, MODEL_ID, *task, OUTPUT_TYPE, IDS, VALUES]
    runs = [(f"_g{n}", "BIGINT[]", f"Id column {n} of each sample.") for n in (1, 2)]
    members = ("_n_models", "INTEGER[]", "The members behind each id.")
    ids = [(name, "BIGINT", ID_COMMENTS[name]) for name in schema.id_columns]
    return [
        Table(
            "internal.weeks",
            "The weeks that the hub uses as output ids.",
            [("label", "VARCHAR", "Such as EW202346."), ("week_end", "DATE", "Its Saturday.")],
        ),
        Table(
            "internal.outputs",
            "Accepted rows, one for each task. An earlier version's bundle begins with /.",
            [*stored, *runs],
        ),
        Table(
            "internal.todays_outputs",
            "The rows of internal.outputs that today's files have.",
            [*stored, *runs],
            f"FROM internal.outputs WHERE {IS_TODAYS}",
        ),
        Table(
            "internal.entries",
            "The accepted version of each file that a round's ensembles may use.",
            [
                ROUND_ID,
                MODEL_ID,
                BUNDLE,
                ("sha256", "VARCHAR", "Digest of that version."),
                ("is_late", "BOOLEAN", "Whether it came after the cut-off."),
            ],
        ),
        Table("internal.derived", "Quantiles and cdfs computed from samples.", stored),
        Table(
            "internal.all_forecasts",
            "The submitted and derived forecasts of every stored version of a file.",
            [*stored, SOURCE],
            _view_query(schema, "forecasts"),
        ),
        Table(
            "internal.forecasts",
            "The forecasts of today's files, which are scored.",
            [*stored, SOURCE],
            f"FROM internal.all_forecasts WHERE {IS_TODAYS}",
        ),
        Table(
            "internal.entered",
            "The forecasts of the rounds' entries, which the ensembles are made of.",
            [*stored, SOURCE],
            "FROM internal.all_forecasts WHERE _bundle IN (SELECT _bundle FROM internal.entries)",
        ),
        Table(
            "internal.ensembles",
            "Ensembles, one row for each task.",
            [ENSEMBLE_ID, *task, OUTPUT_TYPE, IDS, VALUES, members],
        ),
        Table(
            "internal.pooled",
            "Ensembles' samples, one row for each task.",
            [
                *(*stored, *runs, ENSEMBLE_ID),
                ("n_models", "INTEGER", "The members that they were drawn from."),
                ("_is_allowed", "BOOLEAN", "Whether a submission may have this many."),
            ],
        ),
        Table("internal.baselines", "The flat baseline, one row for each task.", stored[1:]),
        Table(
            "internal.computed",
            "The forecasts that the pipeline itself makes.",
            [MODEL_ID, *task, OUTPUT_TYPE, IDS, VALUES, members],
            _view_query(schema, "computed"),
        ),
        Table(
            "model_output",
            "One row for each accepted row.",
            [MODEL_ID, *task, OUTPUT_TYPE, OUTPUT_ID, VALUE, *ids],
            _view_query(schema, "model_output"),
        ),
        Table(
            "quantiles",
            "One row for each model, task and level, submitted or computed from samples.",
            [MODEL_ID, *task, LEVEL, VALUE, ("source", "VARCHAR", "submitted or samples.")],
            _view_query(schema, "quantiles"),
        ),
        Table(
            "flat_baseline",
            "One row for each task and level of the flat baseline, if pipeline.yml asks for one.",
            [MODEL_ID, *task, LEVEL, VALUE, ("source", "VARCHAR", "Always computed.")],
            _view_query(schema, "flat_baseline"),
        ),
        Table(
            "cdfs",
            "One row for each model, task and cdf id, such as peak timing computed from samples.",
            [MODEL_ID, *task, OUTPUT_ID, VALUE, ("source", "VARCHAR", "submitted or samples.")],
            _view_query(schema, "cdfs"),
        ),
        Table(
            "ensemble",
            "One row for each ensemble, task and output id.",
            [
                *(ENSEMBLE_ID, *task, OUTPUT_TYPE, OUTPUT_ID, VALUE),
                ("n_models", "INTEGER", "The members that gave this task and id."),
                *ids,
            ],
            _view_query(schema, "ensemble"),
        ),
        Table(
            "model_out_tbl",
            "All accepted rows, our ensembles and our baseline, in just the hubverse's columns.",
            [
                MODEL_ID,
                *(field for name in schema.task_ids for field in task if field[0] == name),
                OUTPUT_TYPE,
                (
                    *OUTPUT_ID[:2],
                    "As in model_output. A sample's two id columns are joined by `-`.",
                ),
                VALUE,
            ],
            _view_query(schema, "model_out_tbl"),
        ),
        Table(
            "internal.members",
            "The rows of ensemble_members.",
            [
                *_MEMBER,
                ("_skips_target", "BOOLEAN", "Its accepted file has nothing for the target."),
                ("_task_weight", "DOUBLE", "Its weight, also where it only stands in."),
                ("_rank", "BIGINT", "Its place by skill, or 0 without weights from skill."),
            ],
        ),
        Table(
            "ensemble_members",
            "One row for each ensemble, round, model and target: who is in, and why.",
            _MEMBER,
            "FROM internal.members",
        ),
    ]
