"""The metadata that Dagster's UI shows beside each asset and check is built here."""

import math
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

import dagster as dg

from hub_pipeline.common import sql
from hub_pipeline.common.markdown import escape_markdown
from hub_pipeline.common.text import count_noun, printable, shortened
from hub_pipeline.notifications.run_summary import RunSummary, Snapshot
from hub_pipeline.warehouse.rejections import group_by_cause
from hub_pipeline.warehouse.tables.fields import Table

_PREVIEW_ROWS = 5
_MOST_LISTED = 10
_MOST_LINKED = 50
_MOST_ROWS = 200
_LONGEST = 600


def markdown_list(lines: Sequence[str]) -> str:
    """Return the first few lines as an escaped Markdown list, saying how many more there are."""
    more = [f"and {len(lines) - _MOST_LISTED:,} more"] if len(lines) > _MOST_LISTED else []
    return "\n".join(
        f"- {escape_markdown(shortened(x, _LONGEST))}" for x in [*lines[:_MOST_LISTED], *more]
    )


def metadata_table(
    rows: Sequence[Mapping[str, Any]], columns: Sequence[str], longest: int = _LONGEST
) -> Any:
    """Return some columns of the first rows as a table for Dagster, with long cells shortened."""

    def cell(value: Any) -> Any:
        is_number = isinstance(value, int | float) and math.isfinite(value)
        return value if value is None or is_number else shortened(printable(str(value)), longest)

    records = [
        dg.TableRecord({name: cell(row[name]) for name in columns}) for row in rows[:_MOST_ROWS]
    ]
    return dg.MetadataValue.table(
        records, dg.TableSchema([dg.TableColumn(name) for name in columns])
    )


def column_schema(table: Table) -> dg.TableSchema:
    """Return a table's columns, types and comments in Dagster's own form."""
    return dg.TableSchema([dg.TableColumn(*field) for field in table.fields])


def table_metadata(
    database: sql.Connection, table: Table, n_rows: int, has_changed: bool
) -> dict[str, Any]:
    """Return a table's row count and preview, and its columns if the table has changed.

    Dagster stores this metadata for every run, so it is kept small.
    """
    names = [name for name, _, _ in table.fields]
    rows = sql.records(database, f"FROM {table.name} LIMIT {_PREVIEW_ROWS}")
    lines = [
        "|".join(
            escape_markdown(shortened("" if cell is None else str(cell), 80)) for cell in cells
        )
        for cells in [names, *([row[name] for name in names] for row in rows)]
    ]
    lines.insert(1, "|".join("-" * len(names)))
    return {
        "dagster/row_count": n_rows,
        "preview": dg.MetadataValue.md("\n".join(f"|{line}|" for line in lines)),
    } | ({"dagster/column_schema": column_schema(table)} if has_changed else {})


def rejections_result(run_summary: RunSummary, snapshot: Snapshot) -> dict[str, Any]:
    """Return the arguments of the result of the check `no_rejections`.

    It is red for a rejection that is new or in the latest round, and yellow for older ones alone.
    """
    new = {row["file"] for row in run_summary.newly_rejected}
    rows = [
        row
        | {
            "new": ("new" if row["file"] in new else ""),
            "round": row["round_id"],
            "check": ", ".join(row["checks"]),
        }
        for row in sorted(snapshot.rejected, key=lambda row: row["file"] not in new)
    ]
    is_urgent = any(row["new"] or row["round"] == run_summary.latest_round for row in rows)
    heading = f"{count_noun(len(rows), 'file')} rejected, {len(new):,} of them in this run.\n\n"
    lines = [f"{row['name']}: {row['message']}" for row in group_by_cause(rows)]
    return {
        "passed": not rows,
        "severity": dg.AssetCheckSeverity.ERROR if is_urgent else dg.AssetCheckSeverity.WARN,
        "description": heading + markdown_list(lines) if rows else "Every file is accepted.",
        "metadata": {
            "rejected": len(rows),
            "newly_rejected": len(new),
            "rejected_files": metadata_table(
                rows, ["new", "file", "round", "check", "message"], 2000
            ),
        },
    }


def rejections_markdown(snapshot: Snapshot, files_asset: dg.AssetKey) -> dg.MarkdownMetadataValue:
    """Return the rejected files with their messages, each linked to its own partition's page."""
    page = f"/assets/{'/'.join(files_asset.path)}?view=partitions&partition="
    lines = [
        f"- [{escape_markdown(row['file'])}]({page}{quote(row['file'], safe='', errors='replace')})"
        f": {escape_markdown(shortened(row['message'], _LONGEST))}"
        for row in snapshot.rejected[:_MOST_LINKED]
    ]
    if (n_more := len(snapshot.rejected) - _MOST_LINKED) > 0:
        lines.append(f"- and {n_more:,} more, of earlier rounds. The table findings has them all.")
    return dg.MetadataValue.md("\n".join(lines))


def inputs_result(snapshot: Snapshot, area: str) -> dict[str, Any]:
    """Return the arguments for the check `inputs_readable`, which fails on an area's errors."""
    found = [
        f"{p['file']}: {p['message']}"
        for p in snapshot.problems
        if (p["area"], p["severity"]) == (area, "error")
    ]
    return {
        "passed": not found,
        "severity": dg.AssetCheckSeverity.ERROR,
        "description": markdown_list(found) or None,
        "metadata": {},
    }
