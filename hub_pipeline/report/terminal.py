"""Validation results and a run's totals are written here as plain text and as JSON."""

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
from hub_pipeline.validation.findings import Finding, ValidationResult, verdict_of
from hub_pipeline.warehouse.counts import row_counts
from hub_pipeline.warehouse.rejections import group_by_cause, rejected_files

_REJECTED_SHOWN = 10
OUTCOMES = {"success": "accepted", "warning": "accepted with warnings", "error": "rejected"}


class FileSummary(NamedTuple):
    """A file's status, with the findings that are to be shown for that file."""

    file: str
    status: str
    findings: list[Finding]
    path: str | None


def count_statuses(statuses: Sequence[str]) -> str:
    """Count files by their status, as in "3 files: 2 accepted, 1 rejected"."""
    counts = Counter(statuses)
    parts = [
        f"{counts[status]:,} {outcome}" for status, outcome in OUTCOMES.items() if counts[status]
    ]
    return f"{count_noun(len(statuses), 'file')}: {', '.join(parts)}" if statuses else "No files"


def without_repeated_findings(file_results: Sequence[ValidationResult]) -> list[FileSummary]:
    """Summarise results so that a fault in a model's metadata shows only with its first file."""

    def key(finding: Finding) -> tuple[str, str] | None:
        is_shared = finding.check in METADATA_CHECKS
        return (finding.check, finding.message) if is_shared else None

    counts = Counter(
        key(finding) for file_result in file_results for finding in file_result.findings
    )
    summaries = []
    for file_result in file_results:
        findings = []
        for finding in file_result.findings:
            n = counts.pop(key(finding), 0) if key(finding) else 1
            more = f" The same holds for {count_noun(n - 1, 'more file')} below." if n > 1 else ""
            if n:
                findings.append(replace(finding, message=finding.message + more))
        summaries.append(
            FileSummary(file_result.file, file_result.status, findings, file_result.path)
        )
    return summaries


def format_problem(problem: Mapping[str, str]) -> str:
    """Format a row of `problems` for a terminal. Further lines are indented, so none is forged."""
    text = "{severity} in {area}: {file}: {message}".format_map(
        {**problem, "file": printable(problem["file"])}
    )
    return "\n    ".join(map(printable, text.split("\n")))


def describe_verdict(file_results: Sequence[ValidationResult], strict: bool = False) -> str:
    """Return the verdict on some files with what follows from it, as two sentences."""
    verdict = verdict_of(file_results, strict)
    statuses = {file_result.status for file_result in file_results}
    if "error" in statuses:
        advice = "The errors must be fixed before this can be merged."
    elif verdict == "fail":
        advice = "This hub asks that warnings be fixed too."
    elif verdict == "review":
        advice = "Nothing needs a fix, but an operator must review this."
    elif "warning" in statuses:
        advice = "This can be merged. Please check that the warnings are expected."
    else:
        advice = "This can be merged."
    return f"Verdict: {verdict}. {advice}"


def as_json(file_results: Sequence[ValidationResult], strict: bool = False) -> str:
    """Return validation results as the JSON that `validate --format json` prints."""
    return json.dumps([file_result.to_json(strict) for file_result in file_results], indent=2)


def as_text(file_results: Sequence[ValidationResult]) -> str:
    """Return validation results as plain text, with a line for each file and each finding."""
    lines = []
    for file_result in without_repeated_findings(file_results):
        lines.append(
            f"{printable(file_result.file)}: {file_result.status} ({OUTCOMES[file_result.status]})"
        )
        lines += [f"  {f.severity} [{f.check}] {f.message}" for f in file_result.findings]
    if len(file_results) != 1:
        lines.append(count_statuses([file_result.status for file_result in file_results]) + ".")
    return "\n".join(lines)


def describe_run(
    database: sql.Connection, title: str, out: Path, n_validated: int, n_removed: int
) -> str:
    """Return the text that `run` prints at its end: files, rows, problems and where to look."""
    statuses = sql.column(database, "SELECT status FROM submissions")
    removed = f", {n_removed:,} removed" if n_removed else ""
    lines = [
        title,
        f"  {count_statuses(statuses)} ({n_validated:,} validated in this run{removed}).",
    ]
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
        lines += [f"  {line}" for line in format_problem(problem).split("\n")]
    lines += [
        f"  Warehouse: {out / WAREHOUSE}",
        f"  Report:    {out / 'report' / 'index.html'}",
    ]
    return "\n".join(map(printable, lines))
