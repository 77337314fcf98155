"""These tables are about files, rounds, models, locations and problems."""

from hub_pipeline.warehouse.tables.fields import (
    BUNDLE,
    FILE,
    MODEL_ID,
    ROUND_ID,
    SEVERITY,
    TARGET,
    Table,
)

_GROUP = [
    FILE,
    MODEL_ID,
    ROUND_ID,
    TARGET,
    ("n_trajectories", "BIGINT", "Trajectories of a task; the most, if they differ."),
    ("min_trajectories", "BIGINT", "The fewest trajectories of a task."),
    ("paired_on", "VARCHAR[]", "The task ids over which the ids recur."),
    ("paired_by", "VARCHAR", "The id column, or both, that recurs."),
    ("description", "VARCHAR", "All this in one sentence."),
]


_PROBLEM = [
    ("area", "VARCHAR", "The part of the work that it belongs to, such as scores."),
    ("file", "VARCHAR", "The file's path, from the hub's root."),
    SEVERITY,
    ("message", "VARCHAR", "What is wrong and what to do, for the operator."),
    ("code", "VARCHAR", "Its kind. Filter on this, as the wording of messages can change."),
]


def submission_tables() -> list[Table]:
    """Return the tables about files, rounds, models, locations and problems."""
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
                (
                    "arrived_at",
                    "TIMESTAMPTZ",
                    "When its model first had a file for its round on the clone's main line.",
                ),
                (
                    "timing",
                    "VARCHAR",
                    "on_time, late, or revised after the cut-off. Null where no deadline is kept.",
                ),
            ],
        ),
        Table("internal.files", "The unit of validation that each file is in.", [FILE, BUNDLE]),
        Table(
            "rounds",
            "One row for each round. The times are null for one without a window.",
            [
                ROUND_ID,
                ("closed_at", "TIMESTAMPTZ", "The last moment at which it was, or will be, open."),
                ("cutoff_at", "TIMESTAMPTZ", "deadlines.grace_hours after that."),
                ("keeps_deadline", "BOOLEAN", "Whether a file that comes after that is late."),
            ],
        ),
        Table(
            "findings",
            "One row for each file and finding.",
            [
                FILE,
                ("check", "VARCHAR", "The check's name."),
                SEVERITY,
                ("message", "VARCHAR", "What is wrong and how to fix it, for the team."),
                (
                    "n_rows",
                    "BIGINT",
                    "Offending or missing rows (or trajectories); 0 for the whole file.",
                ),
                ("examples", "VARCHAR", "The first of those rows, as a JSON list."),
                ("position", "INTEGER", "Its place among the file's findings. Errors come first."),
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
            "locations",
            "One row for each location in the hub's locations file.",
            [
                ("location", "VARCHAR", "Its code, as in the submissions."),
                ("location_name", "VARCHAR", "Its name."),
                ("population", "DOUBLE", "Its whole population."),
            ],
        ),
        Table(
            "internal.sample_groups",
            "With a null before each paired_on: DuckDB 1.0 cannot read a column of empty lists.",
            _GROUP,
        ),
        Table(
            "sample_groups",
            "One row for each accepted file and target with samples: the grouping detected.",
            _GROUP,
            "SELECT * REPLACE (paired_on[2:] AS paired_on) FROM internal.sample_groups",
        ),
        Table(
            "internal.problems",
            "The problems, each with what makes it the same in another run.",
            [*_PROBLEM, ("_identity", "VARCHAR", "A fingerprint of its code and parameters.")],
        ),
        Table(
            "problems",
            "One row for each thing that the operator should know or fix.",
            _PROBLEM,
            "FROM internal.problems",
        ),
        Table(
            "internal.listings",
            "All the offending or missing rows of a finding.",
            [FILE, ("position", "INTEGER", "As in findings."), ("csv", "BLOB", "Gzipped CSV.")],
        ),
    ]
