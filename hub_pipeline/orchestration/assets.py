"""One hub's assets and asset checks are defined here, from its lineage."""

import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import dagster as dg

from hub_pipeline import __version__
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.markdown import escape_markdown
from hub_pipeline.common.text import quote_value
from hub_pipeline.kinds.registry import all_tables
from hub_pipeline.orchestration.file_checks import FileChecks, log_check, result_of_all
from hub_pipeline.orchestration.hub_shape import NOT_LOADED, HubShape
from hub_pipeline.orchestration.lineage import DESCRIPTIONS, HUB_FILES, OUTPUTS, lineage, output_of
from hub_pipeline.orchestration.metadata import column_schema
from hub_pipeline.orchestration.outputs import output_step
from hub_pipeline.orchestration.resource import HubResource, asset_key
from hub_pipeline.orchestration.run_lock import StepContext, run_lock_key, run_lock_of
from hub_pipeline.orchestration.tables_step import INPUT_AREAS, INPUTS, REJECTIONS, TablesStep
from hub_pipeline.validation.checks import FORMAT, GROUPING, PLAUSIBILITY

CHECKS = {
    FORMAT: "The file's name, metadata, columns and values are as its round asks.",
    GROUPING: "The file's trajectories or draws are complete, and paired as its round asks.",
    PLAUSIBILITY: "The file's values fit the observations that its round knew, and one another.",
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
        files: The asset with a partition for each submitted file.
        file_checks: That asset's checks.
        nightly: The step that updates all tables, and a step for each kind of file that is written.
    """

    def __init__(self, resource: HubResource, shape: HubShape) -> None:
        schema = shape.schema
        self._shape = shape
        self._resource = resource
        self._nodes = lineage(schema, shape.exports)
        self._tables = {table.name: table for table in all_tables(schema)}
        self._files = FileChecks(resource, schema)
        # Partitioned asset checks are a preview, which is why Dagster's minor version is pinned.
        with warnings.catch_warnings(action="ignore"):
            self.files = self._files_spec()
            self.file_checks = self._file_checks()
            self.nightly = [self._tables_step(), *map(self._output, OUTPUTS)]

    def _check(self, asset: dg.AssetKey, name: str, **options: Any) -> dg.AssetCheckSpec:
        return dg.AssetCheckSpec(name, asset=asset, description=CHECKS[name], **options)

    def _files_spec(self) -> dg.AssetSpec:
        """Define the submitted files as an external asset, since the teams make them.

        The warehouse's step records their materializations. If the asset itself could be
        materialized, "Materialize all" would ask for partitions and start a backfill.
        """
        return dg.AssetSpec(
            self._files.asset_key,
            deps=[asset_key(self._resource, HUB_FILES)],
            description="One partition for each file, read and validated by Great Expectations.",
            group_name=self._resource.prefix,
            kinds={"greatexpectations"},
            partitions_def=self._files.partitions,
        )

    def _file_checks(self) -> dg.AssetChecksDefinition:
        """Define each file's checks, whose results the warehouse's step usually records.

        The UI can also execute them on their own. It then chooses no file, so they are brought up
        to date for all files, and each gets one more result that sums those up.
        """
        files = self._files

        @dg.multi_asset_check(
            name=files.asset_key.to_python_identifier(),
            specs=[
                self._check(files.asset_key, suite, partitions_def=files.partitions)
                for suite in files.suites
            ],
            can_subset=True,
            required_resource_keys={run_lock_key(self._resource)},
        )
        def check_files(context: dg.AssetCheckExecutionContext) -> Iterator[Any]:
            step = context.op_execution_context
            if self._validate_again(step):
                return
            with (
                run_lock_of(step, self._resource).step(step) as session,
                session.published() as database,
            ):
                for key in step.selected_asset_check_keys:
                    log_check(step, result_of_all(database, key))
            # Dagster cannot take a result without a partition as the output of these checks.
            yield from ()

        return check_files

    def _validate_again(self, context: dg.OpExecutionContext) -> list[str]:
        """Validate the files that a run was given as partitions, if any, and return them.

        Everything that follows from them is updated too, as the run has no other step.
        """
        is_partitioned = context.has_partition_key or context.has_partition_key_range
        chosen = list(context.partition_keys) if is_partitioned else []
        # No table is selected, so the step logs them all and yields nothing.
        list(self._new_step(context).run(frozenset(chosen), with_outputs=True))
        left = context.instance.get_dynamic_partitions(str(self._files.partitions.name))
        if len(chosen) == 1 and chosen[0] not in left:
            raise dg.Failure(f"{chosen[0]} is no longer in the hub. Choose another partition.")
        return chosen

    def one_file_job(self) -> dg.JobDefinition:
        """Define the job `<name>_one_file`, whose launchpad offers each file as a partition."""
        prefix = self._resource.prefix

        @dg.op(
            name=f"{prefix}__validate_again", required_resource_keys={run_lock_key(self._resource)}
        )
        def validate_again(context: dg.OpExecutionContext) -> None:
            self._validate_again(context)

        @dg.job(
            name=f"{prefix}_one_file",
            description="Validate one file again, and update everything that follows from it.",
            partitions_def=self._files.partitions,
            executor_def=dg.in_process_executor,
        )
        def one_file() -> None:
            validate_again()

        return one_file

    def _spec(self, name: str) -> dg.AssetSpec:
        table = self._tables.get(name)
        metadata: dict[str, Any] = {}
        if table:
            metadata["dagster/column_schema"] = column_schema(table)
        if name == "report":
            metadata["link"] = dg.MetadataValue.url(self._resource.report_link)
        description = (
            table.comment if table else DESCRIPTIONS.get(name, "An export of pipeline.yml.")
        )
        if name == HUB_FILES and self._shape.error:
            description = f"{NOT_LOADED} {escape_markdown(self._shape.error)}"
        return dg.AssetSpec(
            asset_key(self._resource, name),
            deps=[asset_key(self._resource, dep) for dep in self._nodes[name].deps],
            description=description,
            group_name=self._resource.prefix,
            kinds={"duckdb"} if table else None,
            metadata=metadata,
            code_version=__version__,
            freshness_policy=_freshness(self._resource.cron) if name == "report" else None,
        )

    def _new_step(self, context: StepContext) -> TablesStep:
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
