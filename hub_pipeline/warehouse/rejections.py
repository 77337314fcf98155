"""The rejected files are listed here for the terminal, the report and the notifications."""

from hub_pipeline.common import sql
from hub_pipeline.validation.checks import METADATA_CHECKS

_sql = sql.Queries(__file__)


def rejected_files(database: sql.Connection) -> sql.Records:
    """The newest round first."""
    return sql.records(database, _sql("rejected"))


def by_cause(rejected: sql.Records) -> sql.Records:
    """A fault in a model's metadata has one row for all its files. `name` says which they are."""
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
