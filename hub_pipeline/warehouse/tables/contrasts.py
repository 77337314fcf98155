"""These tables hold the outcomes that a scenario averts."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import (
    BUNDLE,
    ENSEMBLE_ID,
    IS_TODAYS,
    LEVEL,
    MODEL_ID,
    REFERENCE_SCENARIO,
    ROUND_ID,
    Table,
    task_fields,
)

_AVERTED = "reference minus scenario"
_OF_A_MODEL = [
    ("paired", "BOOLEAN", "Whether trajectories were matched. If not, taken as independent."),
    ("n_pairs", "INTEGER", "Matched pairs of trajectories; 0 when not paired."),
]
_OF_A_POOL = [
    ("paired", "BOOLEAN", "Whether every member's trajectories were matched."),
    ("n_pairs", "INTEGER", "Matched pairs of trajectories, over all members."),
    ("n_models", "INTEGER", "The members that were pooled."),
    ("n_paired", "INTEGER", "Those of them whose trajectories were matched."),
]
_STORED = [
    ("_levels", "DOUBLE[]", "Quantile levels."),
    ("_averted", "DOUBLE[]", f"Quantiles of {_AVERTED}."),
    ("_fractions", "DOUBLE[]", "Quantiles of that, over the reference."),
]
_SHOWN = [
    LEVEL,
    ("averted", "DOUBLE", f"The quantile of {_AVERTED}, over pairs of trajectories."),
    (
        "averted_fraction",
        "DOUBLE",
        "The quantile of that over the reference, among pairs where it is not zero.",
    ),
]
_UNNESTED = """
SELECT
    *, unnest(_levels) AS quantile_level, unnest(_averted) AS averted,
    unnest(_fractions) AS averted_fraction
FROM internal.{}
"""


def contrast_tables(schema: Schema) -> list[Table]:
    """Return the tables of contrasts between scenarios, for models and for ensembles."""
    task = [ROUND_ID, *task_fields(schema), REFERENCE_SCENARIO]
    own = [MODEL_ID, *task, *_OF_A_MODEL]
    pooled = [ENSEMBLE_ID, *task, *_OF_A_POOL]
    return [
        Table("internal.contrasts", "Contrasts, one row for each task.", [BUNDLE, *own, *_STORED]),
        Table("internal.ensemble_contrasts", "The same for ensembles.", [*pooled, *_STORED]),
        Table(
            "contrasts",
            "One row for each model, task, scenario and level: outcomes averted.",
            [*own, *_SHOWN],
            _UNNESTED.format(f"contrasts WHERE {IS_TODAYS}"),
        ),
        Table(
            "ensemble_contrasts",
            "The same for each ensemble: its members' differences, pooled by their weights.",
            [*pooled, *_SHOWN],
            _UNNESTED.format("ensemble_contrasts"),
        ),
    ]
