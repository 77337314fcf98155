"""These tables hold what was observed."""

from hub_pipeline.common import sql
from hub_pipeline.hub.hubverse.target_data_config import ORACLE, TIME_SERIES
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import ROUND_ID, Field, Table, observed_fields

_SHOWN = """
SELECT * REPLACE (CAST(target_data_type AS VARCHAR) AS target_data_type) FROM internal.observations
WHERE _file <> '' AND NOT _is_repeat
    AND (_kind = 'pmf' OR (_kind = 'value' AND observation IS NOT NULL))
"""
# The few words that fill whole columns are enums, which DuckDB stores far faster than text.
KIND = "ENUM('cdf', 'pmf', 'value')"
_DATA_TYPE = f"ENUM({sql.literals([ORACLE, TIME_SERIES])})"
_CAUSE = f"ENUM({sql.literals(sorted(catalogue.UNUSED_OBSERVATIONS))})"
# In place of a file's path, for a series that only an earlier season's files have.
RETIRED = ""
_FILE = ("_file", "VARCHAR", "The file's path, from the hub's root.")
_SHAPE = [
    ("_free", "BIGINT", "A bit for each task id that the row does not depend on."),
    ("_kind", KIND, "value, pmf, or cdf: then observed_category holds all its steps."),
    ("_period", "SMALLINT", "Its period in days, if only some of its target's rounds have that."),
]
_IS_OTHER_STRATUM = (
    "_is_other_stratum",
    "BOOLEAN",
    "No task has its stratum, so it can only be a part of a sum.",
)
# Some columns join their labels into text, since DuckDB 1.0 cannot read a column of empty lists.
LABEL_SEPARATOR = "\x1f"
_OF_A_SUM = [
    ("_summed_column", "VARCHAR", "The task id whose strata are added up. Null if none are."),
    ("_parts", "VARCHAR", "Those strata, joined by character 31."),
    ("_excluded_rounds", "VARCHAR", "The rounds that the sum does not stand in for, likewise."),
]
ANOMALY_REASON = ("reason", "VARCHAR", "The reason that the list of anomalies gives, if any.")
_CUTOFF = ("_cutoff", "DATE", "The day as of which scores use it.")
_CURRENT_VALUE = [
    ("_from", "DATE", "The first day on which it stood."),
    ("_until", "DATE", "The first day on which it no longer did."),
]


_IS_FOR_ANY_ROUND = (
    "_is_for_any_round",
    "BOOLEAN",
    "Whether it also counts for a round that does not follow commits.",
)


def _about(schema: Schema) -> list[Field]:
    return [*observed_fields(schema), ("date", "DATE", "The last day of the observed period.")]


def _vintage(data_type: str) -> list[Field]:
    return [
        ("as_of", "DATE", "When this value was known. Null if it has no vintage."),
        ("target_data_type", data_type, "time-series or oracle-output."),
    ]


def public_observation_fields(schema: Schema, data_type: str = "VARCHAR") -> list[Field]:
    """Return the columns of `target_data`. `data_type` is the SQL type of `target_data_type`."""
    return [
        *_about(schema),
        ("observation", "DOUBLE", "The observed value."),
        ("observed_category", "VARCHAR", "The observed pmf category, in place of a value."),
        *_vintage(data_type),
    ]


def vintage_fields(schema: Schema) -> list[Field]:
    """Return the columns of the view `internal.vintages`."""
    is_present = ("_is_present", "BOOLEAN", "Whether it is from a file on disk, not a commit.")
    return [
        *public_observation_fields(schema, _DATA_TYPE),
        *_SHAPE,
        _CUTOFF,
        _IS_OTHER_STRATUM,
        is_present,
        *_CURRENT_VALUE,
        ("_has_own_vintage", "BOOLEAN", "Whether as_of is from the file, and not a commit's day."),
        _IS_FOR_ANY_ROUND,
        (
            "_in_commits_from",
            "DATE",
            "The first day on which a round that follows commits knows it.",
        ),
    ]


def observation_tables(schema: Schema) -> list[Table]:
    """Return the tables of observations, their revisions, and the values that scores use."""
    stored = public_observation_fields(schema, _DATA_TYPE)
    return [
        Table(
            "internal.observations",
            "Every row of every file of observations.",
            [
                *(_FILE, *stored, *_SHAPE, _CUTOFF, _IS_OTHER_STRATUM),
                ("_is_repeat", "BOOLEAN", "Another row says the same, or contradicts it."),
                ("_unused", _CAUSE, "Why no task can use it."),
                ("_recorded_from", "DATE", "From this day, its file's commits speak for it."),
                ("_dated_from", "DATE", "From this day, rows with a vintage speak for it."),
                ("_untracked_from", "DATE", "From this day, its file has not been committed."),
            ],
        ),
        Table(
            "internal.revisions",
            "What changed between the committed versions of each file.",
            [
                _FILE,
                *stored,
                *_SHAPE,
                _CUTOFF,
                _IS_OTHER_STRATUM,
                *_CURRENT_VALUE,
                ("_committed", "DATE", "When it was first committed."),
                _IS_FOR_ANY_ROUND,
            ],
        ),
        Table(
            "internal.knowledge",
            "How far each round's knowledge goes.",
            [
                ROUND_ID,
                ("day", "DATE", "The last day whose vintages it knows."),
                ("own_date", "DATE", "It knows no period that ends on or after this."),
                ("asks_from", "DATE", "Nor, without a vintage, any from this on."),
                ("follows_commits", "BOOLEAN", "It knows only the last commit before it closed."),
            ],
        ),
        Table(
            "target_data",
            "One row for each observation and vintage in today's files. Counts stay counts here.",
            public_observation_fields(schema),
            _SHOWN,
        ),
        Table(
            "internal.truth",
            "The vintage of each observation that scores use.",
            [
                *(*stored, *_SHAPE),
                ("_rank", "INTEGER", "Of several that fit a task, the lowest is used."),
                ("_fault", "VARCHAR", "conflict or unfinished, in place of a value."),
                ("_total", "DOUBLE", "The sum over all parts of a composition."),
                *_OF_A_SUM,
            ],
        ),
        Table(
            "internal.stratum_sums",
            "One row for each part of each way to add up observed strata.",
            [
                ("_target", "VARCHAR", "The target."),
                ("_location", "VARCHAR", "The location, if the hub has locations."),
                ("_whole", "VARCHAR", "The stratum that a task asks for."),
                ("_part", "VARCHAR", "One of the observed strata that add up to it."),
                _IS_OTHER_STRATUM,
                *_OF_A_SUM,
                ("_until", "DATE", "The first day on which a further group was observed."),
                ("_is_present", "BOOLEAN", "Whether today's files have no further group."),
            ],
        ),
        Table(
            "internal.anomalies",
            "The operator's list of wrong observations. A null matches any label or date.",
            [*_about(schema), ANOMALY_REASON, ("_row", "INTEGER", "Its row in the file.")],
        ),
        Table(
            "internal.conflicts",
            "Observations that have several values in one vintage.",
            [
                *(*_about(schema), *_vintage(_DATA_TYPE), *_SHAPE),
                ("_found", "VARCHAR[]", "The values."),
                ("_files", "VARCHAR[]", "Where."),
            ],
        ),
    ]
