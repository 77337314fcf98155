"""A file that passes one of these sizes is refused unread. All lie well above real use."""

from pydantic import BaseModel, ConfigDict, PositiveInt

from hub_pipeline.common.errors import UnreadableError

DOCUMENT_BYTES = 32 * 10**6
METADATA_BYTES = 10**6
DOCUMENT_DEPTH = 50
YAML_NODES = 200_000


class Limits(BaseModel):
    """The section `limits` of pipeline.yml bounds the size of a table."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    max_file_bytes: PositiveInt = 32 * 10**9
    max_rows: PositiveInt = 300_000_000
    max_columns: PositiveInt = 200
    max_cell_length: PositiveInt = 10_000
    max_labels: PositiveInt = 1_000_000
    max_tasks: PositiveInt = 10_000_000

    def enforce(self, key: str, found: int) -> None:
        """Raise `UnreadableError` if a size is above the limit that `key` names."""
        most = getattr(self, key)
        if found > most:
            raise UnreadableError(
                f"has more than the limit of {most:,} {_COUNTED[key]} (limits.{key})"
            )


_COUNTED = {
    "max_file_bytes": "bytes",
    "max_rows": "rows",
    "max_columns": "columns",
    "max_cell_length": "bytes in one cell",
    "max_labels": "different values in one label column",
    "max_tasks": "different tasks",
}
