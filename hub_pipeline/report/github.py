"""Validation results are written here for GitHub Actions, as annotations on the files."""

import contextlib
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.failures import explain_system_errors
from hub_pipeline.common.text import printable, shortened, without_workflow_commands
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.notes import Notes
from hub_pipeline.ingest.source import format_of
from hub_pipeline.ingest.table import TableReader
from hub_pipeline.validation.findings import SEVERITIES, Finding, ValidationResult

# GitHub shows this many annotations of each level for one step, and drops the rest.
_MOST_ANNOTATIONS = 10
_LONGEST_ANNOTATION = 2000
_LEVELS = {"error": "error", "warning": "warning", "info": "notice"}


def _escape_message(text: str) -> str:
    return (
        without_workflow_commands(text)
        .replace("%", "%25")
        .replace("\r", "%0D")
        .replace("\n", "%0A")
    )


def _escape_property(text: str) -> str:
    return _escape_message(text).replace(":", "%3A").replace(",", "%2C")


def _path_in_repository(path: Path) -> str:
    top = next((folder for folder in path.parents if (folder / ".git").exists()), Path.cwd())
    return printable(Path(os.path.relpath(path, top)).as_posix())


def _line_of(path: Path, finding: Finding) -> int | None:
    """Return the line of a finding's first offending row, if the file is one CSV."""
    row = finding.examples[0].get("row") if finding.examples else None
    if not row or format_of(path.name) != "csv":
        return None
    layout = Layout((Column("output_type"), Column("output_type_id")))
    with (
        contextlib.suppress(UnreadableError),
        TableReader(path, None, layout, Limits(), 1, Notes()) as reader,
    ):
        return reader.source.header_line + int(row)
    return None


def _annotation(result: ValidationResult, finding: Finding) -> str:
    properties = {}
    if result.location:
        properties["file"] = _path_in_repository(result.location)
        # The rows of a partitioned submission are counted through all of its parts.
        is_whole = result.file.endswith(result.location.name)
        if is_whole and (line := _line_of(result.location, finding)):
            properties["line"] = str(line)
    properties["title"] = finding.check
    listed = ",".join(f"{name}={_escape_property(value)}" for name, value in properties.items())
    message = _escape_message(shortened(finding.message, _LONGEST_ANNOTATION))
    return f"::{_LEVELS[finding.severity]} {listed}::{message}"


def annotations(results: Sequence[ValidationResult]) -> Iterator[str]:
    """Yield as many annotations as GitHub shows. Each file gets one before any gets a second."""
    found = []
    for result in results:
        gravest_first = sorted(result.findings, key=lambda one: SEVERITIES.index(one.severity))
        for place, finding in enumerate(gravest_first):
            if finding.severity != "info" or result.needs_review:
                found.append((place, result, finding))
    counts: Counter[str] = Counter()
    for _, result, finding in sorted(found, key=lambda one: one[0]):
        counts[finding.severity] += 1
        if counts[finding.severity] <= _MOST_ANNOTATIONS:
            yield _annotation(result, finding)


def append_to_runner_file(variable: str, text: str) -> None:
    """Append text to the file that one of the runner's variables names, if that is set."""
    if name := os.environ.get(variable):
        with (
            explain_system_errors(),
            open(name, "a", encoding="utf-8", errors="backslashreplace") as file,
        ):
            file.write(text)
