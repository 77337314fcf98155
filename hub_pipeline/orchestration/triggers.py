"""These sensors and hooks start a hub's job when its files change, and report failed runs."""

from collections.abc import Collection
from pathlib import Path

import dagster as dg

from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.hub.submission import file_stamp, walk_files
from hub_pipeline.orchestration.own_assets import describe_error
from hub_pipeline.orchestration.resource import NOTIFIED_TAG, HubResource


def change_sensor(resource: HubResource, job_name: str) -> dg.SensorDefinition:
    """Define the sensor that starts a job when any file of the hub, or pipeline.yml, changes."""

    @dg.sensor(
        name=f"{resource.prefix}_changed_files",
        job_name=job_name,
        minimum_interval_seconds=60,
        description="Starts the nightly job when any file of the hub has changed.",
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        root = Path(resource.hub)
        if not root.is_dir():
            return dg.SkipReason(f"The hub folder {root} does not exist. Check the path.")
        stamps = sorted(
            (name, file_stamp(path))
            for name, path, refusal in walk_files(root, root)
            if not refusal
        )
        state = fingerprint_of(stamps, resource.config_path and file_stamp(resource.config_path))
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


def is_run_of(prefix: str, run: dg.DagsterRun) -> bool:
    """Return whether a Dagster run is of the jobs or the assets of the hub with this prefix."""
    selected = {key.path[0] for key in run.asset_selection or ()}
    return run.job_name in (f"{prefix}_nightly", f"{prefix}_one_file") or prefix in selected


def failure_sensor(resource: HubResource, own: Collection[dg.AssetKey]) -> dg.SensorDefinition:
    """Define the sensor that posts a run that died before it could post its own failure.

    `own` holds the keys of the operator's assets for this hub.
    """

    @dg.run_failure_sensor(
        name=f"{resource.prefix}_failed_runs",
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Tells the webhook of a run that died before it could do so itself.",
    )
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        is_ours = is_run_of(resource.prefix, run) or {*own} & {*(run.asset_selection or ())}
        if is_ours and NOTIFIED_TAG not in run.tags:
            causes = map(failure_text, context.get_step_failure_events())
            text = " ".join(causes) or context.failure_event.message or ""
            resource.post_failure(text, context.log)

    return failed_runs


def failure_text(event: dg.DagsterEvent) -> str:
    """Return one line on why a step failed, from its failure event."""
    failure = event.step_failure_data
    if failure.user_failure_data and failure.user_failure_data.description:
        return failure.user_failure_data.description
    error = failure.error and (failure.error.cause or failure.error)
    cause = error.message.strip().partition("\n")[0] if error else event.message
    return f"The step {event.step_key} failed. {cause}"


def failure_hook(resource: HubResource, steps: Collection[str]) -> dg.HookDefinition:
    """Define the hook that posts a failure of the operator's own steps, which `steps` names."""

    @dg.failure_hook(name=f"{resource.prefix}_failed_step")
    def failed_step(context: dg.HookContext) -> None:
        if context.op.name in steps and (error := context.op_exception):
            text = f"The step {context.step_key} failed. {describe_error(error)}"
            resource.post_failure(text, context.log, context.instance, context.run_id)

    return failed_step
