"""A batch of files is validated here, by a pure function that can be sent to another machine."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.submission import Fault
from hub_pipeline.validation.checks import CHECKS
from hub_pipeline.validation.evidence import gather_evidence, validate_evidence
from hub_pipeline.validation.explain import Detail, Explainer
from hub_pipeline.validation.findings import SEVERITIES, Finding, ValidationResult
from hub_pipeline.validation.formats import rule_set_for
from hub_pipeline.validation.operator_rules import OperatorRules
from hub_pipeline.validation.probes import Suite
from hub_pipeline.validation.rule_set import Job, LoadedFile, RuleSet
from hub_pipeline.validation.staging import write_accepted_rows
from hub_pipeline.validation.workspace import Workspace

_CHECK_ORDER = {name: position for position, name in enumerate(CHECKS)}


@dataclass(frozen=True)
class Batch:
    """Some files that have the same rules, with everything needed to validate them together."""

    rules: Rules
    jobs: tuple[Job, ...]
    # A folder for what spills to disk.
    scratch: Path
    # Where to write the accepted rows, if they are wanted.
    rows_path: Path | None = None
    budget: Budget = field(default_factory=Budget)
    detail: Detail = field(default_factory=Detail)


@dataclass
class BatchResult:
    """The validation results of a batch's files, and the file that holds their accepted rows."""

    file_results: list[ValidationResult]
    rows_path: Path | None = None
    # Rows for further warehouse tables, by table.
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    # The columns of the accepted rows, which are those of the files' own season.
    schema: Schema | None = None


def refusal_finding(fault: Fault) -> Finding:
    """Return the finding for a file that is rejected before it has any rows.

    This is the only kind of finding that Great Expectations does not decide.
    """
    return Finding.of(CHECKS[fault[0]], {"detail": fault[1]})


def validate_batch(batch: Batch, suites: Sequence[Suite] | None = None) -> BatchResult:
    """Validate a batch by the suites that its rules generate, or else by the given suites.

    Raises:
        PipelineError: If memory or disk space runs out.
    """
    rule_set = rule_set_for(batch.rules)
    try:
        with (
            tempfile.TemporaryDirectory(dir=batch.scratch) as spill,
            sql.connect(batch.budget, Path(spill)) as database,
        ):
            return _validate(
                batch, rule_set, rule_set.suites() if suites is None else suites, database
            )
    except duckdb.OutOfMemoryException as error:
        raise PipelineError(
            "There is too little memory or disk space to validate "
            f"{batch.jobs[0].submission.file}. "
            f"Raise --memory-limit or free some space. ({str(error).splitlines()[0]})"
        ) from error


def _validate(
    batch: Batch, rule_set: RuleSet, suites: Sequence[Suite], database: sql.Connection
) -> BatchResult:
    stopwatch = Stopwatch()
    chunk_rows = batch.budget.chunk_rows
    with stopwatch.phase("reading"):
        files = Workspace(database, rule_set, chunk_rows).load(batch.jobs)
    file_results = [_result_before_suites(file, rule_set) for file in files]
    facts = [(file.number, fact) for file in files for fact in rule_set.facts(file)]
    explainer = Explainer(database, rule_set, batch.detail)

    def record(findings: Any) -> None:
        for number, finding in findings:
            file_results[number].findings.append(finding.waived(dict(files[number].job.waivers)))
        rejected = [
            number for number, file_result in enumerate(file_results) if not file_result.is_accepted
        ]
        database.execute("UPDATE files SET is_rejected = list_contains(?::INT[], file)", [rejected])

    with stopwatch.phase("sql"):
        for suite in suites:
            for statement in suite.preparation:
                database.execute(statement)
            evidence = gather_evidence(database, rule_set, suite, files, facts)
            record(validate_evidence(suite, evidence, explainer, stopwatch))
        with stopwatch.phase("gx"):
            required = rule_set.required_columns
            whole = [f.number for f in files if f.has_rows and f.absent.isdisjoint(required)]
            record(
                OperatorRules(database, rule_set, batch.detail, chunk_rows).run_expectations(whole)
            )
        tables, run_summary = rule_set.describe(database, files)
        record(run_summary.items())
        has_rows = any(f.has_rows and file_results[f.number].is_accepted for f in files)
        rows_path = batch.rows_path if has_rows else None
        if rows_path:
            write_accepted_rows(database, rule_set, files, rows_path, chunk_rows)
    for file_result in file_results:
        file_result.findings.sort(
            key=lambda f: (SEVERITIES.index(f.severity), _CHECK_ORDER[f.check], f.message)
        )
    named = {
        table: [_owned(row, files[int(str(row["file"]))]) for row in rows]
        for table, rows in tables.items()
    }
    return BatchResult(file_results, rows_path, named, dict(stopwatch.seconds), batch.rules.schema)


def _result_before_suites(file: LoadedFile, rule_set: RuleSet) -> ValidationResult:
    file_result = ValidationResult(file.job.submission.file, is_provisional=file.has_changed)
    if file.refusal:
        file_result.findings.append(refusal_finding(file.refusal))
    else:
        file_result.n_rows = file.n_rows
        dates = [column.name for column in rule_set.task_columns if column.type == "date"]
        file_result.dates = {name: sorted(file.labels[name]) for name in dates}
    return file_result


def _owned(row: dict[str, Any], file: LoadedFile) -> dict[str, Any]:
    submission = file.job.submission
    return row | {
        "file": submission.file,
        "model_id": submission.model_id,
        "round_id": submission.round_id,
    }
