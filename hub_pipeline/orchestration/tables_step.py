"""One Dagster step updates the warehouse, and records all of its tables.

One rename publishes all tables, so materializing any of them updates them all.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import dagster as dg

from hub_pipeline import __version__
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.progress import progress_log
from hub_pipeline.hub.submission import file_stamp
from hub_pipeline.kinds.registry import all_tables
from hub_pipeline.orchestration import internals
from hub_pipeline.orchestration.file_checks import FileChecks
from hub_pipeline.orchestration.lineage import (
    FILES,
    HUB_FILES,
    OUTPUTS,
    Node,
    data_versions,
    output_of,
)
from hub_pipeline.orchestration.metadata import (
    inputs_result,
    rejections_markdown,
    rejections_result,
    table_metadata,
)
from hub_pipeline.orchestration.outputs import write_output
from hub_pipeline.orchestration.resource import asset_key
from hub_pipeline.orchestration.run_lock import RunLock, StepContext
from hub_pipeline.run.session import Session
from hub_pipeline.run.summarising import ensure_snapshot, summarise_run
from hub_pipeline.run.update import update_warehouse
from hub_pipeline.warehouse.counts import row_counts

REJECTIONS = "no_rejections"
INPUTS = "inputs_readable"
# The tables whose inputs can be faulty without stopping the run, and the area of those problems.
INPUT_AREAS = {"target_data": "target_data", "ensemble_members": "ensemble"}
_CANCELLATIONS = (KeyboardInterrupt, dg.DagsterExecutionInterruptedError, GeneratorExit)


class TablesStep:
    """The Dagster step that updates the warehouse, and records its tables and checks."""

    def __init__(
        self,
        context: StepContext,
        run_lock: RunLock,
        nodes: dict[str, Node],
        file_checks: FileChecks,
    ) -> None:
        self._context = context
        self._run_lock = run_lock
        self._nodes = nodes
        self._files = file_checks
        self._unrecorded = [name for name in nodes if not output_of(name)]
        self._versions: dict[str, str] = {}

    def run(self, again: Collection[str] = (), with_outputs: bool = False) -> Iterator[Any]:
        """Update the warehouse, and yield the selected assets' results.

        Args:
            again: The files to validate again even if nothing about them has changed.
            with_outputs: Whether to write the report and the other files too, for a run that has no
                steps for them.
        """
        context = self._context
        run_lock = self._run_lock
        with run_lock.step(context, may_pull=True) as session:
            ensure_snapshot(session)
            before = file_stamp(session.warehouse)
            try:
                update_warehouse(session, again)
                yield from self._record(session)
            except _CANCELLATIONS:
                # What was published is recorded, though the step can give no more output.
                if self._unrecorded and file_stamp(session.warehouse) != before:
                    list(self._record(session, is_cancelled=True))
                raise
            progress_log.info("Recording checks in Dagster")
            with session.stopwatch.phase("dagster events"), session.published() as database:
                self._files.record(context, database, again)
            run_lock.notify_of_changes(context)
            if with_outputs:
                for output in OUTPUTS:
                    for name, metadata in write_output(context, output, run_lock, session).items():
                        if name in self._nodes:
                            self._log(name, metadata)

    def _key(self, name: str) -> dg.AssetKey:
        return asset_key(self._run_lock.resource, name)

    def _latest(self, name: str) -> dg.EventLogRecord | None:
        found = self._context.instance.fetch_materializations(self._key(name), 1)
        return found.records[0] if found.records else None

    def _has_changed(self, name: str) -> bool:
        record = self._latest(name)
        latest = record.asset_materialization if record else None
        tags = latest.tags if latest and latest.tags else {}
        return tags.get(internals.DATA_VERSION_TAG) != self._versions[name]

    def _describe(self, session: Session) -> dict[str, dict[str, Any]]:
        """Return each asset's metadata, and find the assets' versions."""
        run_summary = summarise_run(session)
        tables = {t.name: t for t in all_tables(session.hub.schema) if t.name in self._nodes}
        with session.published() as database:
            self._versions = data_versions(database, self._nodes)
            self._versions[FILES] = fingerprint_of(self._versions["submissions"])
            metadata = {
                name: table_metadata(database, tables[name], n_rows, self._has_changed(name))
                for name, n_rows in row_counts(database, tables).items()
            }
        metadata["submissions"] |= {
            "accepted": run_summary.n_accepted,
            "rejected": run_summary.n_rejected,
            "judged": session.n_validated,
            "removed": session.n_removed,
        }
        if session.snapshot.rejected:
            # This comes first, as the UI shows metadata in order.
            reasons = rejections_markdown(session.snapshot, self._files.asset_key)
            metadata["submissions"] = {"rejected_files": reasons} | metadata["submissions"]
        hub = dg.MetadataValue.path(session.hub.root)
        n_files = len(session.snapshot.files)
        return metadata | {HUB_FILES: {"dagster/row_count": n_files, "hub": hub}}

    def _tags(self, name: str) -> dict[str, str]:
        """Return the tags by which Dagster tells that an asset is as fresh as its dependencies.

        Dagster would tag a selected asset with the versions that its dependencies had before the
        step, though this step updates the unselected ones too.
        """
        tags = {
            internals.DATA_VERSION_TAG: self._versions[name],
            internals.CODE_VERSION_TAG: __version__,
            "dagster/data_version_is_user_provided": "true",
        }
        for dep in self._nodes[name].deps:
            key = self._key(dep).to_user_string()
            record = self._latest(dep)
            pointer = str(record.storage_id) if record else "NULL"
            tags[f"dagster/input_data_version/{key}"] = self._versions[dep]
            tags[f"dagster/input_event_pointer/{key}"] = pointer
        return tags

    def _log(self, name: str, metadata: Mapping[str, Any]) -> None:
        """Record an asset that was updated though it is not selected."""
        self._context.log_event(
            dg.AssetMaterialization(self._key(name), metadata=metadata, tags=self._tags(name))
        )

    def _record(self, session: Session, is_cancelled: bool = False) -> Iterator[Any]:
        """Yield the selected assets as the step's output, and log the others."""
        context = self._context
        with session.stopwatch.phase("dagster events"):
            metadata = self._describe(session)
        assert session.run_summary
        checks = {
            "submissions": (REJECTIONS, rejections_result(session.run_summary, session.snapshot))
        }
        for name, area in INPUT_AREAS.items():
            checks[name] = INPUTS, inputs_result(session.snapshot, area)
        is_whole = all(self._key(name) in context.selected_asset_keys for name in self._unrecorded)
        while self._unrecorded:
            key = self._key(name := self._unrecorded[0])
            if key in context.selected_asset_keys and not is_cancelled:
                assert isinstance(context, dg.AssetExecutionContext)
                # Metadata that is yielded is stored once more, with the step's output.
                context.add_asset_metadata(metadata.get(name, {}), key)
                version = dg.DataVersion(self._versions[name])
                tags = None if is_whole else self._tags(name)
                yield dg.MaterializeResult(asset_key=key, data_version=version, tags=tags)
            else:
                self._log(name, metadata.get(name, {}))
            if name in checks:
                check, result = checks[name]
                is_planned = dg.AssetCheckKey(key, check) in context.selected_asset_check_keys
                if is_planned and not is_cancelled:
                    yield dg.AssetCheckResult(asset_key=key, check_name=check, **result)
                elif record := self._latest(name):
                    target = internals.materialization_pointer(record)
                    context.instance.report_runless_asset_event(
                        dg.AssetCheckEvaluation(
                            key, check, target_materialization_data=target, **result
                        )
                    )
            del self._unrecorded[0]
