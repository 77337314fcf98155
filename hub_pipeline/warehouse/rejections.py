"""The rejected files are listed here for the terminal, the report and the notifications."""

from hub_pipeline.common import sql
from hub_pipeline.validation.checks import METADATA_CHECKS

_sql = sql.Queries(__file__)


def rejected_files(database: sql.Connection) -> sql.Records:
    """Return each rejected `file`, newest round first.

    Each row also has its `model_id`, `round_id`, failed `checks` and first `message`.
    """
    return sql.records(database, _sql("rejected"))


def group_by_cause(rejected: sql.Records) -> sql.Records:
    """Merge the rejected files that fail only for one model's metadata into a single row.

    Each row gains a `name`, which is its file, or its model with a number of files.
    """
    groups: dict[object, sql.Records] = {}
    for row in rejected:
        is_shared = set(row["checks"]) <= set(METADATA_CHECKS)
        groups.setdefault(
            (row["model_id"], row["message"]) if is_shared else row["file"], []
        ).append(row)
    return [
        first | {"name": f"{first['model_id']}, {len(rest) + 1} files" if rest else first["file"]}
        for first, *rest in groups.values()
    ]
