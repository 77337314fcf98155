"""Recording each file's verdict in Dagster, as a partition with its own asset checks.

One step logs the events of all files, because a Dagster run for each would not scale.
"""

import json
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData,
)

from hub_pipeline.common.files import digest
from hub_pipeline.common.text import printable
from hub_pipeline.orchestration.event_log import pooled_connections
from hub_pipeline.pipeline.session import Session, progress_log
from hub_pipeline.report.markdown import escaped
from hub_pipeline.validation.checks import FORMAT, GROUPING
from hub_pipeline.validation.findings import Verdict, status_of
from hub_pipeline.warehouse import verdicts
from hub_pipeline.warehouse.draft import progress

_FILES_AT_ONCE = 200


def check_result(verdict: Verdict, suite: str) -> dict[str, Any]:
    """A file that is accepted passes, with its warnings in the metadata."""
    findings = [finding for finding in verdict.findings if finding.suite == suite]
    status = status_of(findings)
    # The UI renders descriptions as Markdown.
    description = escaped(" ".join(f.message for f in findings[:3])) or "No findings."
    if suite == GROUPING and not verdict.n_rows:
        status, description = "error", "The file has no readable rows, so see its format check."
    return {
        "passed": status != "error",
        "severity": dg.AssetCheckSeverity.ERROR
        if status == "error"
        else dg.AssetCheckSeverity.WARN,
        "description": description,
        "metadata": {
            "file": dg.MetadataValue.text(printable(verdict.file)),
            "status": status,
            "findings": dg.MetadataValue.json([finding.to_json() for finding in findings]),
        },
    }


def file_metadata(verdict: Verdict) -> dict[str, Any]:
    return {"status": verdict.status, "dagster/partition_row_count": verdict.n_rows}


class FileChecks:
    """The instance itself remembers which verdicts it holds, so that a killed run, a new
    instance or a restored warehouse is caught up by the next run."""

    def __init__(self, prefix: str, has_samples: bool) -> None:
        self.asset_key = dg.AssetKey([prefix, "submission_file"])
        self.partitions = dg.DynamicPartitionsDefinition(name=f"{prefix}_files")
        self.suites = (FORMAT, GROUPING) if has_samples else (FORMAT,)
        self._ledger = f"hub_pipeline/{prefix}/recorded"

    def sync_partitions(self, instance: dg.DagsterInstance, files: Sequence[str]) -> None:
        name = str(self.partitions.name)
        known = set(instance.get_dynamic_partitions(name))
        if new := [file for file in files if file not in known]:
            instance.add_dynamic_partitions(name, new)
        for file in known.difference(files):
            instance.delete_dynamic_partition(name, file)

    def record(
        self, context: dg.AssetExecutionContext, session: Session, skip: Collection[str] = ()
    ) -> None:
        """Log the verdicts that the instance lacks, except for those that the caller will."""
        storage = context.instance.daemon_cursor_storage
        recorded = json.loads(storage.get_cursor_values({self._ledger}).get(self._ledger, "{}"))
        with session.published() as database:
            judged = progress(database, verdicts.STAGE)
            current = {file: digest(of, self.suites)[:16] for file, of in judged.items()}
            due = [file for file in current if recorded.get(file) != current[file]]
            found = verdicts.fetch_verdicts(database, due)
        self.sync_partitions(context.instance, list(current))
        kept = {file: mark for file, mark in recorded.items() if current.get(file) == mark}

        def save() -> None:
            storage.set_cursor_values({self._ledger: json.dumps(kept)})

        if kept != recorded:
            save()
        with pooled_connections(context.instance):
            for start in range(0, len(due), _FILES_AT_ONCE):
                progress_log.info(
                    "Recording checks in Dagster", extra={"done": start, "total": len(due)}
                )
                files = due[start : start + _FILES_AT_ONCE]
                for event in self._events(
                    context.instance, [found[f] for f in files if f not in skip]
                ):
                    context.log_event(event)
                kept |= {file: current[file] for file in files}
                save()

    def _events(self, instance: dg.DagsterInstance, batch: Sequence[Verdict]) -> Iterator[Any]:
        for verdict in batch:
            yield dg.AssetMaterialization(
                self.asset_key, partition=verdict.file, metadata=file_metadata(verdict)
            )
        # A check result counts only while it points at the partition's latest materialization.
        stored = (
            instance.fetch_materializations(self.asset_key, len(batch)).records if batch else []
        )
        targets = {
            record.partition_key: AssetCheckEvaluationTargetMaterializationData(
                storage_id=record.storage_id, run_id=record.run_id, timestamp=record.timestamp
            )
            for record in stored
        }
        for verdict in batch:
            for suite in self.suites:
                yield dg.AssetCheckEvaluation(
                    asset_key=self.asset_key,
                    check_name=suite,
                    partition=verdict.file,
                    target_materialization_data=targets.get(verdict.file),
                    **check_result(verdict, suite),
                )
