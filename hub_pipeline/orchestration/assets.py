"""One hub's asset graph: discover, judge each file, warehouse, ensembles, scores, report."""

import warnings
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise
from typing import Any

import dagster as dg
from dagster._utils.schedules import cron_string_iterator, is_valid_cron_string

from hub_pipeline import __version__
from hub_pipeline.analysis.catalogue import all_tables
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.text import shown
from hub_pipeline.hub.schema import Schema
from hub_pipeline.orchestration.file_checks import FileChecks
from hub_pipeline.orchestration.lineage import DESCRIPTIONS, lineage
from hub_pipeline.orchestration.metadata import column_schema
from hub_pipeline.orchestration.night import INPUT_AREAS, INPUTS, REJECTIONS, Night
from hub_pipeline.orchestration.resource import HubResource, asset_key
from hub_pipeline.validation.checks import FORMAT, GROUPING

_CHECKS = {
    FORMAT: "The file's name, metadata, columns and values are as its round asks.",
    GROUPING: "The file's trajectories or draws are complete, and paired as its round asks.",
    REJECTIONS: "No file is rejected. Red for new rejections and the latest round's, else yellow.",
    INPUTS: "Its input files could be read, and do not contradict one another.",
}
_TIME_TO_RUN = timedelta(hours=3)


def _freshness(cron: str) -> dg.FreshnessPolicy:
    """Failed once the schedule's longest gap has passed, with time for a run to spare."""
    if not is_valid_cron_string(cron):
        raise PipelineError(f"The cron {shown(cron)} is not a schedule such as '0 2 * * *'.")
    ticks = islice(
        cron_string_iterator(datetime(2024, 1, 1, tzinfo=UTC).timestamp(), cron, "UTC"), 200
    )
    return dg.FreshnessPolicy.time_window(max(b - a for a, b in pairwise(ticks)) + _TIME_TO_RUN)


class HubAssets:
    def __init__(self, resource: HubResource, schema: Schema) -> None:
        self._resource, self._nodes = resource, lineage(schema)
        self._tables = {table.name: table for table in all_tables(schema)}
        self._files = FileChecks(resource, bool(schema.id_columns))
        # Partitioned asset checks are a preview, which is why Dagster's minor version is pinned.
        with warnings.catch_warnings(action="ignore"):
            self.per_file = self._submission_file()
            self.nightly = self._night()

    def _check(self, asset: dg.AssetKey, name: str, **options: Any) -> dg.AssetCheckSpec:
        return dg.AssetCheckSpec(name, asset=asset, description=_CHECKS[name], **options)

    def _submission_file(self) -> dg.AssetsDefinition:
        """An observable source, since teams make the files.

        Were it materializable, "Materialize all" would ask for partitions and start a backfill.
        """
        files = self._files
        spec = dg.AssetSpec(
            files.asset_key,
            deps=[asset_key(self._resource, "hub_files")],
            description="One partition for each file, read and judged by Great Expectations.",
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
            required_resource_keys={self._resource.key},
        )
        def submission_file(context: dg.AssetExecutionContext) -> Iterator[Any]:
            is_partitioned = context.has_partition_key or context.has_partition_key_range
            chosen = context.partition_keys if is_partitioned else []
            yield from Night(context, self._resource, self._nodes, files).run(frozenset(chosen))
            left = context.instance.get_dynamic_partitions(str(files.partitions.name))
            if len(chosen) == 1 and chosen[0] not in left:
                raise dg.Failure(f"{chosen[0]} is no longer in the hub.")

        return submission_file.with_attributes(backfill_policy=dg.BackfillPolicy.single_run())

    def _spec(self, name: str) -> dg.AssetSpec:
        table = self._tables.get(name)
        metadata = dict[str, Any]()
        if table:
            metadata["dagster/column_schema"] = column_schema(table)
        return dg.AssetSpec(
            asset_key(self._resource, name),
            deps=[asset_key(self._resource, dep) for dep in self._nodes[name].deps],
            description=table.comment if table else DESCRIPTIONS[name],
            group_name=self._resource.prefix,
            kinds={"duckdb"} if table else None,
            metadata=metadata,
            code_version=__version__,
            freshness_policy=_freshness(self._resource.cron) if name == "report" else None,
        )

    def _night(self) -> dg.AssetsDefinition:
        checks = dict.fromkeys(INPUT_AREAS, INPUTS) | {"submissions": REJECTIONS}

        @dg.multi_asset(
            name=f"{self._resource.prefix}__warehouse",
            specs=list(map(self._spec, self._nodes)),
            check_specs=[
                self._check(asset_key(self._resource, n), check)
                for n, check in checks.items()
                if n in self._nodes
            ],
            can_subset=True,
            required_resource_keys={self._resource.key},
        )
        def night(context: dg.AssetExecutionContext) -> Iterator[Any]:
            yield from Night(context, self._resource, self._nodes, self._files).run()

        return night
