"""Validation results, and the accepted rows that come with them, are stored and fetched here."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.seasons import tasks_in_union
from hub_pipeline.hub.submission import Submission
from hub_pipeline.validation.batch import BatchResult
from hub_pipeline.validation.findings import Finding, ValidationResult
from hub_pipeline.validation.staging import read_accepted_rows
from hub_pipeline.warehouse.staging_database import StagingDatabase


def finding_row(file: str, position: int, finding: Finding) -> dict[str, Any]:
    """Return a finding as a row of the table `findings`."""
    examples = json.dumps(list(finding.examples), ensure_ascii=False)
    return {"file": file, "position": position} | finding.to_json() | {"examples": examples}


def append_findings(database: sql.Connection, findings: Mapping[str, Sequence[Finding]]) -> None:
    """Store further findings of some files, after those that they have."""
    query = "SELECT file, max(position) FROM findings GROUP BY file"
    last_positions = dict(database.execute(query).fetchall())
    rows = [
        finding_row(file, position, finding)
        for file, of_file in findings.items()
        for position, finding in enumerate(of_file, last_positions.get(file, 0) + 1)
    ]
    sql.insert_records(database, "findings", rows)


def store_batch(
    staging: StagingDatabase,
    result: BatchResult,
    submissions: Mapping[str, Submission],
    digests: Mapping[str, str | None],
    schema: Schema,
) -> None:
    """Store a batch's validation results and accepted rows, and delete its file of rows.

    Args:
        staging: The staging database.
        result: The batch's result.
        submissions: Each file's submission, by the file's name.
        digests: Each file's SHA-256, by the file's name.
        schema: The warehouse's columns.
    """
    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for file_result in result.file_results:
        file = file_result.file
        submission = submissions[file_result.file]
        tables["submissions"].append(
            {
                "file": file,
                "model_id": submission.model_id,
                "round_id": submission.round_id,
                "status": file_result.status,
                "n_rows": file_result.n_rows,
                "sha256": digests[file],
            }
        )
        tables["internal.files"].append({"file": file, "_bundle": submission.bundle})
        for position, finding in enumerate(file_result.findings, 1):
            tables["findings"].append(finding_row(file, position, finding))
            if finding.listing:
                listing = {"file": file, "position": position, "csv": finding.listing}
                tables["internal.listings"].append(listing)
    accepted = {file_result.file for file_result in result.file_results if file_result.is_accepted}
    tables["internal.sample_groups"] = [
        group | {"paired_on": [None, *group["paired_on"]]}
        for group in result.tables.get("sample_groups", [])
        if group["file"] in accepted
    ]
    database = staging.write()
    for table, rows in tables.items():
        sql.insert_records(database, table, rows)
    for table, rows in result.tables.items():
        if rows and table != "sample_groups":
            sql.insert_known_columns(database, table, pa.Table.from_pylist(rows))
    store_accepted_rows(staging, result, schema)


def store_accepted_rows(staging: StagingDatabase, result: BatchResult, schema: Schema) -> None:
    """Store a batch's accepted rows in the warehouse's columns, and delete its file of rows."""
    if result.rows_path and result.schema:
        for tasks in read_accepted_rows(result.rows_path):
            rows = tasks_in_union(tasks, result.schema, schema)
            sql.insert(staging.write(), "internal.outputs", rows)
        result.rows_path.unlink()


def fetch_results(database: sql.Connection, files: Sequence[str]) -> dict[str, ValidationResult]:
    """Return the stored validation result of each of the named files."""
    chosen = "WHERE file IN (SELECT unnest(?::VARCHAR[]))"
    sizes = sql.records(database, f"SELECT file, n_rows FROM submissions {chosen}", files)
    file_results = {row["file"]: ValidationResult(**row) for row in sizes}
    query = f"SELECT * EXCLUDE (position) FROM findings {chosen} ORDER BY position"
    for row in sql.records(database, query, files):
        row["examples"] = json.loads(row["examples"])
        file_results[row.pop("file")].findings.append(Finding(**row))
    return file_results
