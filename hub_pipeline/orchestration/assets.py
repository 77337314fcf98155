"""One hub's assets and asset checks are defined here, from its lineage."""

import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import dagster as dg

from hub_pipeline import __version__
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.text import quote_value
from hub_pipeline.hub.schema import Schema
from hub_pipeline.kinds.registry import all_tables
from hub_pipeline.orchestration.file_checks import FileChecks
from hub_pipeline.orchestration.lineage import DESCRIPTIONS, OUTPUTS, lineage, output_of
from hub_pipeline.orchestration.metadata import column_schema
from hub_pipeline.orchestration.outputs import output_step
from hub_pipeline.orchestration.resource import HubResource, asset_key
from hub_pipeline.orchestration.run_lock import run_lock_key, run_lock_of
from hub_pipeline.orchestration.tables_step import INPUT_AREAS, INPUTS, REJECTIONS, TablesStep
from hub_pipeline.validation.checks import FORMAT, GROUPING

CHECKS = {
    FORMAT: "The file's name, metadata, columns and values are as its round asks.",
    GROUPING: "The file's trajectories or draws are complete, and paired as its round asks.",
    REJECTIONS: "No file is rejected. Red for new rejections and the latest round's, else yellow.",
    INPUTS: "Its input files could be read, and do not contradict one another.",
}
_TIME_TO_RUN = timedelta(hours=3)


def _freshness(cron: str) -> dg.FreshnessPolicy:
    """Return a policy that fails once the schedule's longest gap, and time to run, have passed."""
    start = datetime(2024, 1, 1)
    form = "%Y-%m-%d %H:%M"
    try:
        # Partitions are Dagster's public way to a schedule's ticks.
        ticks = dg.TimeWindowPartitionsDefinition(start, fmt=form, cron_schedule=cron)
        gaps = [ticks.time_window_for_partition_key(f"{start:{form}}")]
    except dg.DagsterError as error:
        raise PipelineError(
            f"The cron {quote_value(cron)} is not a schedule. Write five fields, such as '0 2 * * "
            "*' for 02:00 each day."
        ) from error
    while len(gaps) < 200 and gaps[-1].end.year == start.year:
        gaps.append(ticks.time_window_for_partition_key(f"{gaps[-1].end:{form}}"))
    return dg.FreshnessPolicy.time_window(max(g.end - g.start for g in gaps) + _TIME_TO_RUN)


def _in_turn(n_before: int) -> dict[str, str]:
    """Return the tags that order independent steps. The operator's own steps come last."""
    return {"dagster/priority": str(len(OUTPUTS) + 1 - n_before)}


class HubAssets:
    """One hub's Dagster assets.

    Attributes:
        per_file: The asset with a partition for each submitted file.
        nightly: The step that updates all tables, and a step for each kind of file that is written.
    """

    def __init__(self, resource: HubResource, schema: Schema, exports: list[str]) -> None:
        self._resource = resource
        self._nodes = lineage(schema, exports)
        self._tables = {table.name: table for table in all_tables(schema)}
        self._files = FileChecks(resource, bool(schema.id_columns))
        # Partitioned asset checks are a preview, which is why Dagster's minor version is pinned.
        with warnings.catch_warnings(action="ignore"):
            self.per_file = self._submission_file()
            self.nightly = [self._tables_step(), *map(self._output, OUTPUTS)]

    def _check(self, asset: dg.AssetKey, name: str, **options: Any) -> dg.AssetCheckSpec:
        return dg.AssetCheckSpec(name, asset=asset, description=CHECKS[name], **options)

    def _submission_file(self) -> dg.AssetsDefinition:
        """Define the asset of the submitted files, as an observable source since teams make them.

        If it could be materialized, "Materialize all" would ask for partitions and start a
        backfill.
        """
        files = self._files
        spec = dg.AssetSpec(
            files.asset_key,
            deps=[asset_key(self._resource, "hub_files")],
            description="One partition for each file, read and validated by Great Expectations.",
            group_name=self._resource.prefix,
            kinds={"greatexpectations"},
        )

        @dg.multi_observable_source_asset(
            name=files.asset_key.to_python_identifier(),
            specs=[spec],
            partitions_def=files.partitions,
            check_specs=[
                self._check(spec.key, n, partitions_def=files.partitions) for n in files.suites
            ],
            can_subset=True,
            required_resource_keys={run_lock_key(self._resource)},
        )
        def submission_file(context: dg.AssetExecutionContext) -> Iterator[Any]:
            is_partitioned = context.has_partition_key or context.has_partition_key_range
            chosen = context.partition_keys if is_partitioned else []
            yield from self._new_step(context).run(frozenset(chosen), with_outputs=True)
            left = context.instance.get_dynamic_partitions(str(files.partitions.name))
            if len(chosen) == 1 and chosen[0] not in left:
                raise dg.Failure(f"{chosen[0]} is no longer in the hub. Choose another partition.")

        return submission_file.with_attributes(backfill_policy=dg.BackfillPolicy.single_run())

    def _spec(self, name: str) -> dg.AssetSpec:
        table = self._tables.get(name)
        metadata: dict[str, Any] = {}
        if table:
            metadata["dagster/column_schema"] = column_schema(table)
        return dg.AssetSpec(
            asset_key(self._resource, name),
            deps=[asset_key(self._resource, dep) for dep in self._nodes[name].deps],
            description=table.comment
            if table
            else DESCRIPTIONS.get(name, "An export of pipeline.yml."),
            group_name=self._resource.prefix,
            kinds={"duckdb"} if table else None,
            metadata=metadata,
            code_version=__version__,
            freshness_policy=_freshness(self._resource.cron) if name == "report" else None,
        )

    def _new_step(self, context: dg.AssetExecutionContext) -> TablesStep:
        return TablesStep(context, run_lock_of(context, self._resource), self._nodes, self._files)

    def _tables_step(self) -> dg.AssetsDefinition:
        checks = dict.fromkeys(INPUT_AREAS, INPUTS) | {"submissions": REJECTIONS}

        @dg.multi_asset(
            name=f"{self._resource.prefix}__warehouse",
            specs=[self._spec(name) for name in self._nodes if not output_of(name)],
            op_tags=_in_turn(0),
            check_specs=[
                self._check(asset_key(self._resource, n), check)
                for n, check in checks.items()
                if n in self._nodes
            ],
            can_subset=True,
            required_resource_keys={run_lock_key(self._resource)},
        )
        def update_tables(context: dg.AssetExecutionContext) -> Iterator[Any]:
            yield from self._new_step(context).run()

        return update_tables

    def _output(self, name: str) -> dg.AssetsDefinition:
        specs = [self._spec(own) for own in self._nodes if output_of(own) == name]

        @dg.multi_asset(
            name=specs[0].key.to_python_identifier(),
            specs=specs,
            can_subset=len(specs) > 1,
            op_tags=_in_turn(1 + OUTPUTS.index(name)),
            required_resource_keys={run_lock_key(self._resource)},
        )
        def output(context: dg.AssetExecutionContext) -> Iterator[Any]:
            yield from output_step(context, name, run_lock_of(context, self._resource), self._nodes)

        return output
