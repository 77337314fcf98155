"""One hub's asset graph: discover, judge each file, warehouse, ensembles, scores, report."""

import graphlib
import warnings
from collections.abc import Iterator
from typing import Any

import dagster as dg

from hub_pipeline.analysis.catalogue import all_tables
from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.orchestration.file_checks import FileChecks, check_result, file_metadata
from hub_pipeline.orchestration.resource import as_dagster_failure
from hub_pipeline.pipeline.session import Session
from hub_pipeline.pipeline.update import update_ensemble_files, update_report, update_warehouse
from hub_pipeline.report.markdown import escaped
from hub_pipeline.validation.checks import FORMAT, GROUPING
from hub_pipeline.warehouse.counts import row_counts
from hub_pipeline.warehouse.tables.fields import Table
from hub_pipeline.warehouse.verdicts import fetch_verdicts

_CHECKS = {
    FORMAT: "The file's name, metadata, columns and values are as its round asks.",
    GROUPING: "The file's trajectories or draws are complete, and paired as its round asks.",
}
# The tables whose inputs can be faulty without stopping the run, and the area of those problems.
_INPUT_CHECKS = {"target_data": "target_data", "ensemble_members": "ensemble"}
_ERRORS = "FROM problems WHERE severity = 'error' ORDER BY ALL"
_INPUT_CHECK = "inputs_readable"


def _lineage(schema: Schema) -> dict[str, list[str]]:
    samples = "draws" if schema.has_draws else "model_output"
    lineage = {
        "submissions": ["hub_files", "submission_file"],
        "findings": ["submissions"],
        "models": ["hub_files"],
        "model_output": ["submissions"],
        "quantiles": [samples],
        "ensemble_members": ["quantiles", "models"],
        "ensemble": ["ensemble_members", "quantiles"],
    }
    if schema.scenario and schema.id_columns:
        lineage["contrasts"] = [samples]
    if schema.has_draws:
        return lineage | {"draws": ["model_output"]}
    if schema.id_columns:
        lineage["sample_groups"] = ["submissions"]
    return lineage | {
        "target_data": ["hub_files"],
        "scores": ["quantiles", "ensemble", "target_data"],
        "leaderboard": ["scores"],
    }


def _column_schema(table: Table) -> dg.TableSchema:
    return dg.TableSchema([dg.TableColumn(*field) for field in table.fields])


class HubAssets:
    def __init__(self, prefix: str, schema: Schema) -> None:
        self._prefix, self._schema, self.resource_key = prefix, schema, f"{prefix}_hub"
        self.file_checks = FileChecks(prefix, bool(schema.id_columns))
        # Partitioned asset checks are a preview, which is why Dagster's minor version is pinned.
        with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
            self.per_file = self._submission_file()
        self.nightly = [
            self._hub_files(),
            self._warehouse(),
            self._ensemble_files(),
            self._report(),
        ]

    def _key(self, name: str) -> dg.AssetKey:
        return dg.AssetKey([self._prefix, name])

    def _session(self, context: dg.AssetExecutionContext) -> Session:
        session: Session = getattr(context.resources, self.resource_key)
        return session

    def _options(self, name: str, description: str, *deps: str) -> dict[str, Any]:
        return {
            "key": self._key(name),
            "description": description,
            "deps": list(map(self._key, deps)),
            "group_name": self._prefix,
            "required_resource_keys": {self.resource_key},
        }

    def _hub_files(self) -> dg.AssetsDefinition:
        @dg.asset(
            **self._options("hub_files", "The hub's configuration, and the files found in it.")
        )
        def hub_files(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
            hub = self._session(context).hub
            self.file_checks.sync_partitions(context.instance, [s.file for s in hub.submissions])
            metadata: dict[str, Any] = {
                "dagster/row_count": len(hub.submissions),
                "hub": dg.MetadataValue.path(hub.root),
            }
            return dg.MaterializeResult(metadata=metadata)

        return hub_files

    def _submission_file(self) -> dg.AssetsDefinition:
        checks = self.file_checks
        description = (
            "One partition for each file, read and judged by Great Expectations. The nightly job "
            "fills them in batches. Materialize one to judge that file again."
        )

        @dg.asset(
            **self._options("submission_file", description, "hub_files"),
            partitions_def=checks.partitions,
            kinds={"greatexpectations"},
            check_specs=[
                dg.AssetCheckSpec(
                    name,
                    asset=checks.asset_key,
                    description=_CHECKS[name],
                    partitions_def=checks.partitions,
                )
                for name in checks.suites
            ],
        )
        def submission_file(context: dg.AssetExecutionContext) -> Iterator[Any]:
            session, file = self._session(context), context.partition_key
            with as_dagster_failure():
                update_warehouse(session, again=[file])
                checks.record(context, session, skip=[file])
                update_ensemble_files(session)
                update_report(session)
                with session.published() as database:
                    verdict = fetch_verdicts(database, [file]).get(file)
            if verdict is None:
                raise dg.Failure(f"{file} is no longer in the hub.")
            results = [
                dg.AssetCheckResult(check_name=s, **check_result(verdict, s)) for s in checks.suites
            ]
            yield dg.MaterializeResult(metadata=file_metadata(verdict), check_results=results)

        return submission_file

    def _warehouse(self) -> dg.AssetsDefinition:
        """One step, since all tables are published together or not at all."""
        lineage, tables = _lineage(self._schema), {t.name: t for t in all_tables(self._schema)}
        specs = [
            dg.AssetSpec(
                self._key(name),
                deps=list(map(self._key, deps)),
                description=tables[name].comment,
                group_name=self._prefix,
                kinds={"duckdb"},
                metadata={"dagster/column_schema": _column_schema(tables[name])},
            )
            for name, deps in lineage.items()
        ]
        description = "Its input files could be read, and do not contradict one another."
        check_specs = [
            dg.AssetCheckSpec(_INPUT_CHECK, asset=self._key(name), description=description)
            for name in _INPUT_CHECKS
            if name in lineage
        ]

        @dg.multi_asset(
            name=f"{self._prefix}__warehouse",
            specs=specs,
            check_specs=check_specs,
            can_subset=True,
            required_resource_keys={self.resource_key},
        )
        def warehouse(context: dg.AssetExecutionContext) -> Iterator[Any]:
            session = self._session(context)
            with as_dagster_failure():
                update_warehouse(session)
                with session.stopwatch.phase("dagster events"):
                    self.file_checks.record(context, session)
                with session.published() as database:
                    counts = row_counts(database, lineage)
                    problems = sql.records(database, _ERRORS)
            for key in self._in_order(context, lineage):
                name = key.path[-1]
                metadata: dict[str, Any] = {
                    "dagster/row_count": counts[name],
                    "dagster/column_schema": _column_schema(tables[name]),
                }
                if name == "submissions":
                    metadata |= {"judged": session.n_judged, "removed": session.n_removed}
                yield dg.MaterializeResult(asset_key=key, metadata=metadata)
            for check in context.selected_asset_check_keys:
                area = _INPUT_CHECKS[check.asset_key.path[-1]]
                found = [f"{p['file']}: {p['message']}" for p in problems if p["area"] == area]
                yield dg.AssetCheckResult(
                    asset_key=check.asset_key,
                    check_name=check.name,
                    passed=not found,
                    description=escaped(" ".join(found)) or None,
                )

        return warehouse

    def _in_order(
        self, context: dg.AssetExecutionContext, lineage: dict[str, list[str]]
    ) -> list[dg.AssetKey]:
        """Upstream first, or the UI would show the downstream assets as stale."""
        keys = map(self._key, graphlib.TopologicalSorter(lineage).static_order())
        return [key for key in keys if key in context.selected_asset_keys]

    def _ensemble_files(self) -> dg.AssetsDefinition:
        description = "Each ensemble as a submission in the hub's format."

        @dg.asset(**self._options("ensemble_files", description, "ensemble"))
        def ensemble_files(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
            session = self._session(context)
            with as_dagster_failure():
                n_written = update_ensemble_files(session)
            path = dg.MetadataValue.path(session.out / "model-output")
            return dg.MaterializeResult(metadata={"files_written": n_written, "path": path})

        return ensemble_files

    def _report(self) -> dg.AssetsDefinition:
        shown = ("findings", "ensemble", "contrasts", "leaderboard")
        deps = [name for name in shown if name in _lineage(self._schema)]

        @dg.asset(**self._options("report", "The static report, and the suites as JSON.", *deps))
        def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
            session = self._session(context)
            with as_dagster_failure():
                n_written = update_report(session)
            seconds = {phase: round(s, 2) for phase, s in session.stopwatch.seconds.items()}
            path = dg.MetadataValue.path(session.out / "report" / "index.html")
            return dg.MaterializeResult(
                metadata={"files_written": n_written, "path": path, "seconds": seconds}
            )

        return report
