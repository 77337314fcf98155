"""Verdicts and summaries as plain text and JSON."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hub_pipeline.common import sql
from hub_pipeline.common.text import counted, printable, shortened
from hub_pipeline.validation.findings import Verdict
from hub_pipeline.warehouse.counts import row_counts

_sql = sql.Queries(__file__)
_REJECTED_SHOWN = 10
OUTCOMES = {"success": "accepted", "warning": "accepted with warnings", "error": "rejected"}


def tally(statuses: Sequence[str]) -> str:
    counts = Counter(statuses)
    parts = [
        f"{counts[status]:,} {outcome}" for status, outcome in OUTCOMES.items() if counts[status]
    ]
    return f"{counted(len(statuses), 'file')}: {', '.join(parts)}" if statuses else "No files"


def as_json(verdicts: Sequence[Verdict]) -> str:
    return json.dumps([verdict.to_json() for verdict in verdicts], indent=2)


def as_text(verdicts: Sequence[Verdict]) -> str:
    lines = []
    for verdict in verdicts:
        lines.append(f"{printable(verdict.file)}: {verdict.status} ({OUTCOMES[verdict.status]})")
        lines += [f"  {f.severity} [{f.check}] {f.message}" for f in verdict.findings]
    if len(verdicts) != 1:
        lines.append(tally([verdict.status for verdict in verdicts]) + ".")
    return "\n".join(lines)


def run_summary(
    database: sql.Connection, title: str, out: Path, n_judged: int, n_removed: int
) -> str:
    statuses = sql.column(database, "SELECT status FROM submissions")
    removed = f", {n_removed:,} removed" if n_removed else ""
    lines = [title, f"  {tally(statuses)} ({n_judged:,} judged in this run{removed})."]
    rejected = database.execute(_sql("rejected")).fetchall()
    lines += [f"    {shortened(file, 120)}: {names}" for file, names in rejected[:_REJECTED_SHOWN]]
    if len(rejected) > _REJECTED_SHOWN:
        lines.append(f"    and {len(rejected) - _REJECTED_SHOWN:,} more")
    counts = row_counts(database, ["model_output", "ensemble", "contrasts", "scores"])
    lines.append(
        "  Rows: "
        + ", ".join(
            f"{n:,} in {table}" for table, n in counts.items() if n or table == "model_output"
        )
        + "."
    )
    for problem in sql.records(database, "FROM problems ORDER BY ALL"):
        lines.append("  {severity} in {area}: {file}: {message}".format_map(problem))
    lines += [
        f"  Warehouse: {out / 'warehouse.duckdb'}",
        f"  Report:    {out / 'report' / 'index.html'}",
    ]
    return "\n".join(map(printable, lines))
