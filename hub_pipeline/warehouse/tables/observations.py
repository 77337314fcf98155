"""Tables of what was observed."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import Table, observed_fields

_SHOWN = """
SELECT * FROM internal.observations
WHERE NOT _is_repeat AND (_kind = 'pmf' OR (_kind = 'value' AND observation IS NOT NULL))
"""


def observation_tables(schema: Schema) -> list[Table]:
    about = [*observed_fields(schema), ("date", "DATE", "The last day of the observed period.")]
    observed = [
        *about,
        ("observation", "DOUBLE", "The observed value."),
        ("observed_category", "VARCHAR", "The observed pmf category, in place of a value."),
    ]
    as_of = ("as_of", "DATE", "When this value was known. Null if the file has no vintages.")
    kind = ("target_data_type", "VARCHAR", "time-series or oracle-output.")
    file = ("_file", "VARCHAR", "The file's path, from the hub's root.")
    shape = [
        ("_free", "BIGINT", "A bit for each task id that the row does not depend on."),
        ("_kind", "VARCHAR", "value, pmf, or cdf: then observed_category holds all its steps."),
    ]
    return [
        Table(
            "internal.observations",
            "Every row of every file of observations.",
            [
                *(file, *observed, as_of, kind, *shape),
                ("_cutoff", "DATE", "The latest vintage that scores may use."),
                ("_is_repeat", "BOOLEAN", "Another row says the same, or contradicts it."),
            ],
        ),
        Table(
            "target_data",
            "One row for each observation and vintage. Counts stay counts here.",
            [*observed, as_of, kind],
            _SHOWN,
        ),
        Table(
            "internal.truth",
            "The vintage of each observation that scores use.",
            [
                *(*observed, *shape),
                ("_rank", "INTEGER", "Of several that fit a task, the lowest is used."),
                ("_fault", "VARCHAR", "conflict or unfinished, in place of a value."),
                ("_total", "DOUBLE", "The sum over all parts of a composition."),
            ],
        ),
        Table(
            "internal.conflicts",
            "Observations that have several values in one vintage.",
            [
                *about,
                as_of,
                ("_found", "VARCHAR[]", "The values."),
                ("_files", "VARCHAR[]", "Where."),
            ],
        ),
    ]
