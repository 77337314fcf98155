"""Each file's validation result is recorded in Dagster as a partition with its own asset checks.

One step logs the events of all files, because a Dagster run for each file would not scale.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import dagster as dg

from hub_pipeline import __version__
from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.parallel import chunks_by_weight
from hub_pipeline.common.text import printable
from hub_pipeline.hub.schema import Schema
from hub_pipeline.kinds.registry import kind_of
from hub_pipeline.orchestration import internals
from hub_pipeline.orchestration.event_log import batching
from hub_pipeline.orchestration.lineage import FILES
from hub_pipeline.orchestration.metadata import markdown_list
from hub_pipeline.orchestration.resource import HubResource, asset_key
from hub_pipeline.orchestration.run_lock import StepContext
from hub_pipeline.stages.plausibility.stage import Plausibility, warning_fingerprints
from hub_pipeline.stages.validation import Validation, file_fingerprints
from hub_pipeline.validation.checks import FORMAT, GROUPING, PLAUSIBILITY
from hub_pipeline.validation.findings import STATUSES, Finding, ValidationResult, status_of
from hub_pipeline.warehouse import file_results

_FILES_AT_ONCE = 200


def _as_list(findings: Sequence[Finding]) -> str:
    return markdown_list([f"{one.severity} ({one.check}): {one.message}" for one in findings])


def check_result(file_result: ValidationResult, suite: str) -> dict[str, Any]:
    """Return `passed`, `severity`, `description` and `metadata` for one Dagster check of a file.

    An accepted file passes, with its warnings in the metadata. Only `plausibility`, which has
    nothing but warnings, fails for them.
    """
    findings = [finding for finding in file_result.findings if finding.suite == suite]
    status = status_of(findings)
    description = _as_list(findings) or "No findings."
    if suite == GROUPING and not file_result.n_rows:
        status = "error"
        description = "The file has no readable rows, so see its format check."
    if suite == PLAUSIBILITY and not file_result.is_accepted:
        status = "warning"
        description = "The file is rejected, so its values were not compared with anything."
    return {
        "passed": status == "success" if suite == PLAUSIBILITY else status != "error",
        "severity": dg.AssetCheckSeverity.ERROR
        if status == "error"
        else dg.AssetCheckSeverity.WARN,
        "description": description,
        "metadata": {
            "file": dg.MetadataValue.text(printable(file_result.file)),
            "status": status,
            "findings": dg.MetadataValue.json(
                [replace(finding, examples=finding.examples[:2]).to_json() for finding in findings]
            ),
        },
    }


def file_metadata(file_result: ValidationResult) -> dict[str, Any]:
    """Return a file's status, row count and findings, which Dagster shows for its partition."""
    metadata = {"status": file_result.status, "dagster/partition_row_count": file_result.n_rows}
    if file_result.findings:
        return {"findings": dg.MetadataValue.md(_as_list(file_result.findings))} | metadata
    return metadata


def result_of_all(database: sql.Connection, check: dg.AssetCheckKey) -> dg.AssetCheckEvaluation:
    """Return one result of a check for all files together, which fails if any file fails."""
    files = sql.column(
        database, "SELECT file FROM submissions WHERE status <> 'success' ORDER BY ALL"
    )
    failed = [
        file
        for file, file_result in file_results.fetch_results(database, files).items()
        if not check_result(file_result, check.name)["passed"]
    ]
    listed = f"These files fail:\n\n{markdown_list(failed)}"
    return dg.AssetCheckEvaluation(
        asset_key=check.asset_key,
        check_name=check.name,
        passed=not failed,
        severity=dg.AssetCheckSeverity.WARN
        if check.name == PLAUSIBILITY
        else dg.AssetCheckSeverity.ERROR,
        description=listed if failed else "Every file passes.",
        metadata={"failed_files": len(failed)},
    )


def log_check(context: StepContext, result: dg.AssetCheckEvaluation) -> None:
    """Log a check's result that is not among the step's outputs."""
    # Dagster takes check results here too, though its annotation omits them.
    context.log_event(result)  # type: ignore[arg-type]


class FileChecks:
    """A recorder of the files' results in Dagster.

    It asks the instance what is missing, so the next run makes up for any run that was cut short.
    """

    def __init__(self, resource: HubResource, schema: Schema) -> None:
        self.asset_key = asset_key(resource, FILES)
        self.partitions = dg.DynamicPartitionsDefinition(name=f"{resource.prefix}_files")
        self.suites = (
            FORMAT,
            *([GROUPING] if schema.id_columns else []),
            *([PLAUSIBILITY] if kind_of(schema).judging_stages else []),
        )

    def _sync_partitions(self, instance: dg.DagsterInstance, files: Collection[str]) -> None:
        name = str(self.partitions.name)
        known = set(instance.get_dynamic_partitions(name))
        if new := [file for file in files if file not in known]:
            instance.add_dynamic_partitions(name, new)
        for file in known.difference(files):
            instance.delete_dynamic_partition(name, file)

    def record(
        self, context: StepContext, database: sql.Connection, again: Collection[str]
    ) -> None:
        """Log the results that the warehouse has and Dagster lacks.

        The files in `again` are logged even if Dagster has their results.
        """
        instance = context.instance
        warnings = warning_fingerprints(Plausibility.stored(database))
        versions = {
            file: fingerprint_of(fingerprint, warnings.get(file), self.suites, __version__)[:16]
            for file, fingerprint in file_fingerprints(Validation.stored(database)).items()
        }
        held = internals.checked_partitions(instance, self.asset_key, self.suites)
        due = [file for file in versions if held.get(file) != versions[file] or file in again]
        self._sync_partitions(instance, versions)
        # Rejected files come last, since a check's page opens with its latest result.
        results = sorted(
            file_results.fetch_results(database, due).values(),
            key=lambda file_result: STATUSES.index(file_result.status),
        )
        for batch in chunks_by_weight(results, lambda _: 1, _FILES_AT_ONCE):
            with batching(instance):
                for file_result in batch:
                    context.log_event(
                        self._materialization(file_result, versions[file_result.file])
                    )
            stored = instance.fetch_materializations(self.asset_key, len(batch)).records
            with batching(instance):
                for result in self._check_results(batch, stored):
                    log_check(context, result)

    def _materialization(
        self, file_result: ValidationResult, version: str
    ) -> dg.AssetMaterialization:
        return dg.AssetMaterialization(
            self.asset_key,
            partition=file_result.file,
            metadata=file_metadata(file_result),
            tags={internals.DATA_VERSION_TAG: version, internals.CODE_VERSION_TAG: __version__},
        )

    def _check_results(
        self, batch: Sequence[ValidationResult], stored: Sequence[dg.EventLogRecord]
    ) -> list[dg.AssetCheckEvaluation]:
        """Return some files' check results, each pointing to its file's stored materialization."""
        targets = {
            record.partition_key: internals.materialization_pointer(record) for record in stored
        }
        return [
            dg.AssetCheckEvaluation(
                asset_key=self.asset_key,
                check_name=suite,
                partition=file_result.file,
                target_materialization_data=targets.get(file_result.file),
                **check_result(file_result, suite),
            )
            for file_result in batch
            for suite in self.suites
        ]
