"""Verdicts and summaries as plain text and JSON."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hub_pipeline.common import sql
from hub_pipeline.common.layout import WAREHOUSE
from hub_pipeline.common.text import count_noun, printable
from hub_pipeline.validation.checks import METADATA_CHECKS
from hub_pipeline.validation.findings import Finding, ValidationResult
from hub_pipeline.warehouse.counts import row_counts
from hub_pipeline.warehouse.rejections import group_by_cause, rejected_files

_REJECTED_SHOWN = 10
OUTCOMES = {"success": "accepted", "warning": "accepted with warnings", "error": "rejected"}


class Summary(NamedTuple):
    file: str
    status: str
    findings: list[Finding]
    path: str | None


def tally(statuses: Sequence[str]) -> str:
    counts = Counter(statuses)
    parts = [
        f"{counts[status]:,} {outcome}" for status, outcome in OUTCOMES.items() if counts[status]
    ]
    return f"{count_noun(len(statuses), 'file')}: {', '.join(parts)}" if statuses else "No files"


def said_once(verdicts: Sequence[ValidationResult]) -> list[Summary]:
    """A fault in a model's metadata is said with the first of its files alone."""

    def key(finding: Finding) -> tuple[str, str] | None:
        is_shared = finding.check in METADATA_CHECKS
        return (finding.check, finding.message) if is_shared else None

    counts = Counter(key(finding) for verdict in verdicts for finding in verdict.findings)
    summaries = []
    for verdict in verdicts:
        findings = []
        for finding in verdict.findings:
            n = counts.pop(key(finding), 0) if key(finding) else 1
            more = f" The same holds for {count_noun(n - 1, 'more file')} below." if n > 1 else ""
            findings += [replace(finding, message=finding.message + more)] * bool(n)
        summaries.append(Summary(verdict.file, verdict.status, findings, verdict.path))
    return summaries


def problem_line(problem: Mapping[str, str]) -> str:
    """Lines to paste into pipeline.yml stay lines, set in so that none can pass for another."""
    text = "{severity} in {area}: {file}: {message}".format_map(
        {**problem, "file": printable(problem["file"])}
    )
    return "\n    ".join(map(printable, text.split("\n")))


def as_json(verdicts: Sequence[ValidationResult]) -> str:
    return json.dumps([verdict.to_json() for verdict in verdicts], indent=2)


def as_text(verdicts: Sequence[ValidationResult]) -> str:
    lines = []
    for verdict in said_once(verdicts):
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
    rejected = group_by_cause(rejected_files(database))
    lines += [
        f"    {row['name']}: {', '.join(row['checks'])}" for row in rejected[:_REJECTED_SHOWN]
    ]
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
        lines += [f"  {line}" for line in problem_line(problem).split("\n")]
    lines += [
        f"  Warehouse: {out / WAREHOUSE}",
        f"  Report:    {out / 'report' / 'index.html'}",
    ]
    return "\n".join(map(printable, lines))
