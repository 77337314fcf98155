"""One Dagster step's work, and its record.

All results are published together, so a run of any asset updates all of them and says so.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import dagster as dg
from dagster._core.definitions import data_version

from hub_pipeline import __version__
from hub_pipeline.analysis.catalogue import all_tables
from hub_pipeline.common.files import digest
from hub_pipeline.orchestration.event_log import pooled_connections
from hub_pipeline.orchestration.file_checks import FileChecks, materialization_of
from hub_pipeline.orchestration.lineage import FILES, Node, data_versions
from hub_pipeline.orchestration.metadata import inputs_result, rejections_result, table_metadata
from hub_pipeline.orchestration.resource import HubResource, as_dagster_failure, asset_key
from hub_pipeline.pipeline.session import Session
from hub_pipeline.pipeline.update import (
    gathering_news,
    update_ensemble_files,
    update_report,
    update_warehouse,
)
from hub_pipeline.warehouse.counts import row_counts

REJECTIONS, INPUTS = "no_rejections", "inputs_readable"
# The tables whose inputs can be faulty without stopping the run, and the area of those problems.
INPUT_AREAS = {"target_data": "target_data", "ensemble_members": "ensemble"}


class Night:
    def __init__(
        self,
        context: dg.AssetExecutionContext,
        resource: HubResource,
        nodes: dict[str, Node],
        file_checks: FileChecks,
    ) -> None:
        self._context = context
        self._resource = resource
        self._nodes = nodes
        self._files = file_checks
        self._session: Session = getattr(context.resources, resource.key)

    def run(self, again: Collection[str] = ()) -> Iterator[Any]:
        session, context = self._session, self._context
        with (
            self._resource.telling_failure(context.instance, context.run.run_id),
            pooled_connections(context.instance),
        ):
            with (
                as_dagster_failure(),
                gathering_news(session),
                self._files.recording(context, again, session.stopwatch) as record,
            ):
                update_warehouse(session, again, record)
                written = update_ensemble_files(session), update_report(session)
            with session.stopwatch.phase("dagster events"):
                results = self._results(*written)
        self._resource.tell_news(session, context.log)
        with pooled_connections(context.instance):
            yield from self._record(*results)

    def _results(
        self, n_files: int, n_pages: int
    ) -> tuple[dict[str, Any], dict[str, Any], dict[str, str]]:
        """For each asset: its metadata, the name and result of any check, and its version."""
        session, news, path = self._session, self._session.news, dg.MetadataValue.path
        standing = session.standing
        assert news
        tables = {t.name: t for t in all_tables(session.hub.schema) if t.name in self._nodes}
        with session.published() as database:
            versions = data_versions(database, self._nodes)
            metadata = {
                name: table_metadata(database, tables[name], n_rows)
                for name, n_rows in row_counts(database, tables).items()
            }
        metadata["submissions"] |= {
            "accepted": news.n_accepted,
            "rejected": news.n_rejected,
            "judged": session.n_judged,
            "removed": session.n_removed,
        }
        metadata |= {
            "hub_files": {"dagster/row_count": len(standing.files), "hub": path(session.hub.root)},
            "ensemble_files": {
                "files_written": n_files,
                "path": path(session.out / "model-output"),
            },
            "report": {
                "link": dg.MetadataValue.url(self._resource.report_link),
                "files_written": n_pages,
                "path": path(session.out / "report" / "index.html"),
                "seconds": {name: round(s, 2) for name, s in session.stopwatch.seconds.items()},
            },
        }
        checks = {
            name: (INPUTS, inputs_result(standing, area)) for name, area in INPUT_AREAS.items()
        }
        return (
            metadata,
            checks | {"submissions": (REJECTIONS, rejections_result(news, standing))},
            versions,
        )

    def _latest(self, name: str) -> dg.EventLogRecord | None:
        found = self._context.instance.fetch_materializations(asset_key(self._resource, name), 1)
        return found.records[0] if found.records else None

    def _provenance(self, name: str, versions: Mapping[str, str]) -> dict[str, str]:
        """The tags that Dagster gives to a selected asset, by which it tells fresh from stale."""
        tags = {
            data_version.DATA_VERSION_TAG: versions[name],
            data_version.CODE_VERSION_TAG: __version__,
            data_version.DATA_VERSION_IS_USER_PROVIDED_TAG: "true",
        }
        for dep in self._nodes[name].deps:
            key = asset_key(self._resource, dep)
            record = self._latest(dep)
            tags[data_version.get_input_data_version_tag(key)] = versions[dep]
            pointer = str(record.storage_id) if record else data_version.NULL_EVENT_POINTER
            tags[data_version.get_input_event_pointer_tag(key)] = pointer
        return tags

    def _record(
        self, metadata: dict[str, Any], checks: dict[str, Any], versions: dict[str, str]
    ) -> Iterator[Any]:
        """What was selected is the step's output. The rest is logged."""
        context = self._context
        versions = versions | {FILES: digest(versions["submissions"])}
        counts = {name: metadata["submissions"][name] for name in ("accepted", "rejected")}
        context.log_event(dg.AssetObservation(asset_key(self._resource, FILES), metadata=counts))
        for name in self._nodes:
            key = asset_key(self._resource, name)
            about = metadata.get(name, {})
            if key in context.selected_asset_keys:
                version = dg.DataVersion(versions[name])
                yield dg.MaterializeResult(asset_key=key, metadata=about, data_version=version)
            else:
                tags = self._provenance(name, versions)
                context.log_event(dg.AssetMaterialization(key, metadata=about, tags=tags))
                # Dagster looked up this version before the step began.
                context.get_step_execution_context().wipe_input_asset_version_info(key)
            if name not in checks:
                continue
            check, result = checks[name]
            if dg.AssetCheckKey(key, check) in context.selected_asset_check_keys:
                yield dg.AssetCheckResult(asset_key=key, check_name=check, **result)
            elif record := self._latest(name):
                target = materialization_of(record)
                context.instance.report_runless_asset_event(
                    dg.AssetCheckEvaluation(
                        key, check, target_materialization_data=target, **result
                    )
                )
