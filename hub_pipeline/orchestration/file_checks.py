"""Each file's validation result is recorded in Dagster as a partition with its own asset checks.

One step logs the events of all files, because a Dagster run for each file would not scale.
"""

import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import dagster as dg

from hub_pipeline import __version__
from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.forking import Child, may_fork, run_in_child
from hub_pipeline.common.parallel import chunks_by_weight
from hub_pipeline.common.progress import progress_log
from hub_pipeline.common.text import printable
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.orchestration import internals
from hub_pipeline.orchestration.lineage import FILES
from hub_pipeline.orchestration.metadata import markdown_list
from hub_pipeline.orchestration.resource import HubResource, asset_key
from hub_pipeline.stages.validation import Validation, file_fingerprints
from hub_pipeline.validation.checks import FORMAT, GROUPING
from hub_pipeline.validation.findings import ValidationResult, status_of
from hub_pipeline.warehouse import file_results

_FILES_AT_ONCE = 200
_MANY = 30


def check_result(file_result: ValidationResult, suite: str) -> dict[str, Any]:
    """Return the arguments of a Dagster check result, for one file and one suite.

    An accepted file passes, with its warnings in the metadata.
    """
    findings = [finding for finding in file_result.findings if finding.suite == suite]
    status = status_of(findings)
    description = (
        markdown_list([f"{f.severity} ({f.check}): {f.message}" for f in findings])
        or "No findings."
    )
    if suite == GROUPING and not file_result.n_rows:
        status = "error"
        description = "The file has no readable rows, so see its format check."
    return {
        "passed": status != "error",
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
    """Return the metadata that Dagster shows for a file's partition."""
    return {"status": file_result.status, "dagster/partition_row_count": file_result.n_rows}


class FileChecks:
    """A recorder of the files' results in Dagster.

    It asks the instance what is missing, so the next run makes up for any run that was cut short.
    """

    def __init__(self, resource: HubResource, has_samples: bool) -> None:
        self.asset_key = asset_key(resource, FILES)
        self.partitions = dg.DynamicPartitionsDefinition(name=f"{resource.prefix}_files")
        self.suites = (FORMAT, GROUPING) if has_samples else (FORMAT,)

    def _sync_partitions(self, instance: dg.DagsterInstance, files: Collection[str]) -> None:
        name = str(self.partitions.name)
        known = set(instance.get_dynamic_partitions(name))
        if new := [file for file in files if file not in known]:
            instance.add_dynamic_partitions(name, new)
        for file in known.difference(files):
            instance.delete_dynamic_partition(name, file)

    @contextlib.contextmanager
    def recording(
        self, context: dg.AssetExecutionContext, again: Collection[str], stopwatch: Stopwatch
    ) -> Iterator[Callable[[sql.Connection], None]]:
        """Yield a function to call once the files are validated, and log their results by the end.

        Many files are logged in a child process while the block goes on. The files in `again` are
        logged even if Dagster has their results.
        """
        instance = context.instance
        parent = os.getpid()
        due: list[ValidationResult] = []
        versions: dict[str, str] = {}
        children: list[Child] = []

        def log() -> None:
            for batch in chunks_by_weight(due, lambda _: 1, _FILES_AT_ONCE):
                for event in self._events(instance, batch, versions):
                    if parent not in (os.getpid(), os.getppid()):
                        return
                    if len(due) >= _MANY and isinstance(event, dg.AssetCheckEvaluation):
                        internals.log_briefly(context, event)
                    else:
                        context.log_event(event)

        def start(database: sql.Connection) -> None:
            validated = file_fingerprints(Validation.stored(database))
            held = internals.checked_partitions(instance, self.asset_key, self.suites)
            versions.update(
                {
                    f: fingerprint_of(of, self.suites, __version__)[:16]
                    for f, of in validated.items()
                }
            )
            files = [file for file in versions if held.get(file) != versions[file] or file in again]
            due.extend(file_results.fetch_results(database, files).values())
            self._sync_partitions(instance, versions)
            if len(due) >= _MANY and may_fork() and internals.release_connections(instance):
                children.extend(filter(None, [run_in_child(log)]))

        try:
            yield start
            progress_log.info("Recording checks in Dagster")
            with stopwatch.phase("dagster events"):
                if not any(child.wait() for child in children):
                    log()
        finally:
            for child in children:
                child.stop()

    def _events(
        self,
        instance: dg.DagsterInstance,
        batch: Sequence[ValidationResult],
        versions: Mapping[str, str],
    ) -> Iterator[Any]:
        for file_result in batch:
            tags = {
                internals.DATA_VERSION_TAG: versions[file_result.file],
                internals.CODE_VERSION_TAG: __version__,
            }
            yield dg.AssetMaterialization(
                self.asset_key,
                partition=file_result.file,
                metadata=file_metadata(file_result),
                tags=tags,
            )
        stored = instance.fetch_materializations(self.asset_key, len(batch)).records
        targets = {
            record.partition_key: internals.materialization_pointer(record) for record in stored
        }
        for file_result in batch:
            for suite in self.suites:
                yield dg.AssetCheckEvaluation(
                    asset_key=self.asset_key,
                    check_name=suite,
                    partition=file_result.file,
                    target_materialization_data=targets.get(file_result.file),
                    **check_result(file_result, suite),
                )
