"""These tables hold each scenario's total over the projection period, and its mean effects."""

from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.stats.effects import Z_95
from hub_pipeline.warehouse.tables.fields import (
    BUNDLE,
    ENSEMBLE_ID,
    IDS,
    IS_TODAYS,
    LEVEL,
    MODEL_ID,
    REFERENCE_SCENARIO,
    ROUND_ID,
    SUBMITTED_OR_COMPUTED,
    VALUES,
    Table,
    task_fields,
)

_sql = sql.Queries(__file__)

_PAIRED = (
    "paired",
    "BOOLEAN",
    "Whether the trajectories were matched between the scenarios; for an ensemble, every member's.",
)
_N_MODELS = ("n_models", "INTEGER", "The members that were pooled. Null for a model.")
_STORED_EFFECT = [
    REFERENCE_SCENARIO,
    _PAIRED,
    ("_averted", "DOUBLE", "The mean of reference minus scenario."),
    ("_averted_error", "DOUBLE", "Its standard error."),
    ("_ratio", "DOUBLE", "The mean of scenario over reference."),
    ("_ratio_error", "DOUBLE", "Its standard error."),
    ("_note", "VARCHAR", "What the row lacks, and why."),
]
_SHOWN_EFFECT = [
    ("averted", "DOUBLE", "The mean of the reference's total minus the scenario's."),
    ("averted_lower", "DOUBLE", "Its lower 95% confidence limit."),
    ("averted_upper", "DOUBLE", "Its upper 95% confidence limit."),
    ("ratio", "DOUBLE", "The mean of scenario over reference. 0.87 means 13% averted."),
    ("ratio_lower", "DOUBLE", "Its lower 95% confidence limit."),
    ("ratio_upper", "DOUBLE", "Its upper 95% confidence limit."),
    _PAIRED,
    _N_MODELS,
    (
        "between_model_sd",
        "DOUBLE",
        "The standard deviation of averted between the members, beyond their own errors. Null for "
        "a model, or for one member.",
    ),
    ("note", "VARCHAR", "Why a value is null, or what limits it."),
]


def effect_column(schema: Schema, name: str) -> str:
    """Return the name of a column of `effects`, which yields to any task id of the same name."""
    is_taken = name in map(str.lower, schema.columns)
    return f"effect_{name}" if is_taken else name


def total_tables(schema: Schema) -> list[Table]:
    """Return the tables of period totals and of effects, for models and for ensembles."""
    series = [ROUND_ID, *(f for f in task_fields(schema) if f[0] in schema.series_columns)]
    names = {name: effect_column(schema, name) for name, _, _ in _SHOWN_EFFECT}
    shown = [(names[name], type_, comment) for name, type_, comment in _SHOWN_EFFECT]
    context = {"series": [name for name, _, _ in series], "is_todays": IS_TODAYS}
    return [
        Table(
            "internal.model_totals",
            "The quantiles of a model's totals, one row for each series.",
            [BUNDLE, MODEL_ID, *series, IDS, VALUES],
        ),
        Table(
            "internal.ensemble_totals",
            "The same for ensembles.",
            [
                *(ENSEMBLE_ID, *series, IDS, VALUES),
                ("_n_models", "INTEGER[]", "The members behind each id."),
                ("_members", "VARCHAR[]", "The members that have a total."),
            ],
        ),
        Table(
            "internal.model_effects",
            "A model's effects, one row for each series and reference scenario.",
            [BUNDLE, MODEL_ID, *series, *_STORED_EFFECT],
        ),
        Table(
            "internal.ensemble_effects",
            "The same for ensembles.",
            [
                *(ENSEMBLE_ID, *series, *_STORED_EFFECT, _N_MODELS),
                ("_between_model_sd", "DOUBLE", "The standard deviation between the members."),
                ("_members", "VARCHAR[]", "The members whose outcomes averted were pooled."),
            ],
        ),
        Table(
            "period_totals",
            "One row for each model or ensemble, scenario, location, stratum and level: an `inc` "
            "target's sum over the whole projection period. There is no horizon or date.",
            [
                *(MODEL_ID, SUBMITTED_OR_COMPUTED, *series, LEVEL),
                ("value", "DOUBLE", "The quantile of the sum from horizon 1 to the last."),
            ],
            _sql("period_totals", **context),
        ),
        Table(
            "effects",
            "One row for each model or ensemble, location, stratum and ordered pair of scenarios: "
            "the mean effect on the period total. Its interval is the uncertainty of the average "
            "effect, while that of `ensemble_contrasts` is the range of what could happen.",
            [MODEL_ID, SUBMITTED_OR_COMPUTED, *series, REFERENCE_SCENARIO, *shown],
            _sql("effects", **context, names=names, z=Z_95),
        ),
    ]
