"""A hub's jobs, schedule and sensor, and the definitions that hold them."""

import contextlib
from pathlib import Path
from typing import Any

import dagster as dg

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.files import digest
from hub_pipeline.common.layout import STATE
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.submission import stamp_of, walk
from hub_pipeline.orchestration.assets import HubAssets
from hub_pipeline.orchestration.resource import TOLD_TAG, HubResource
from hub_pipeline.pipeline.session import open_hub


def nightly_job_name(resource: HubResource) -> str:
    return f"{resource.prefix}_nightly"


def _sensor(resource: HubResource) -> dg.SensorDefinition:
    job_name = nightly_job_name(resource)

    @dg.sensor(
        name=f"{resource.prefix}_changed_files",
        job_name=job_name,
        minimum_interval_seconds=60,
        description="Starts the nightly job when any file of the hub has changed.",
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        root = Path(resource.hub)
        if not root.is_dir():
            return dg.SkipReason(f"The hub folder {root} does not exist.")
        stamps = sorted(
            (name, stamp_of(path)) for name, path, refusal in walk(root, root) if not refusal
        )
        state = digest(stamps, resource.config_path and stamp_of(resource.config_path))
        if state == context.cursor:
            return dg.SkipReason("No file has changed.")
        # One that has already started may have looked before the change.
        if context.instance.get_runs_count(
            dg.RunsFilter(job_name=job_name, statuses=[dg.DagsterRunStatus.QUEUED])
        ):
            return dg.SkipReason("A run is already waiting to start.")
        context.update_cursor(state)
        return dg.RunRequest()

    return changed_files


def _failure_sensor(resource: HubResource, jobs: list[Any]) -> dg.SensorDefinition:
    @dg.run_failure_sensor(
        name=f"{resource.prefix}_failed_runs",
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Tells the webhook of a run that died before it could do so itself.",
    )
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        prefixes = {key.path[0] for key in run.asset_selection or ()}
        is_ours = resource.prefix in prefixes or run.job_name in [job.name for job in jobs]
        if is_ours and TOLD_TAG not in run.tags:
            resource.tell_failure(context.failure_event.message or "", context.log)

    return failed_runs


def definitions_of(resource: HubResource, hub: Hub | None) -> dg.Definitions:
    assets = HubAssets(resource, hub.schema if hub else Schema({}))
    nightly = dg.define_asset_job(
        nightly_job_name(resource),
        dg.AssetSelection.assets(assets.nightly),
        description="Judge what changed, then update the warehouse, ensembles, scores and report.",
    )
    one_file = dg.define_asset_job(
        f"{resource.prefix}_one_file",
        dg.AssetSelection.assets(assets.per_file),
        description="Judge one file again, and update everything that follows from it.",
    )
    schedule = dg.ScheduleDefinition(
        name=f"{resource.prefix}_every_night",
        job=nightly,
        cron_schedule=resource.cron,
        execution_timezone=hub.timezone if hub else "UTC",
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    return dg.Definitions(
        assets=[assets.per_file, assets.nightly],
        jobs=[nightly, one_file],
        schedules=[schedule],
        sensors=[
            _sensor(resource),
            *([_failure_sensor(resource, [nightly, one_file])] if resource.notify else []),
        ],
        resources={resource.key: resource},
        # A night is one step. Its batches are what runs in parallel.
        executor=dg.in_process_executor,
    )


def _hub_if_sound(resource: HubResource) -> Hub | None:
    """One broken hub must not keep the others from loading. Its own runs will say what is wrong."""
    with contextlib.suppress(PipelineError, OSError):
        cache = FileCache(Path(resource.out) / STATE / "files.json")
        return open_hub(Path(resource.hub), resource.config_path, cache)
    return None


def build_definitions(*hubs: HubResource) -> dg.Definitions:
    """The assets, checks, jobs, schedule and sensor of each hub, side by side."""
    for what, values in (
        ("name", [h.prefix for h in hubs]),
        ("out", [str(Path(h.out).resolve()) for h in hubs]),
    ):
        if twins := [value for value in values if values.count(value) > 1]:
            raise PipelineError(f"Two hubs have the {what} {twins[0]}. Give each its own.")
    return dg.Definitions.merge(
        dg.Definitions(), *(definitions_of(h, _hub_if_sound(h)) for h in hubs)
    )
