"""The command `run` starts its Dagster run here."""

import json
import os

import dagster as dg
import sqlalchemy

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.files import fingerprint_of, write_if_changed
from hub_pipeline.common.layout import STATE
from hub_pipeline.common.progress import progress_log
from hub_pipeline.orchestration.assets import CHECKS
from hub_pipeline.orchestration.event_log import keeping_connections
from hub_pipeline.orchestration.hub_lists import REMEMBERED
from hub_pipeline.orchestration.hub_shape import shape_of
from hub_pipeline.orchestration.instance import ensure_instance, open_instance, unrecorded_error
from hub_pipeline.orchestration.jobs import merge_definitions, nightly_job_name
from hub_pipeline.orchestration.resource import HubResource
from hub_pipeline.orchestration.run_lock import RunLock, run_lock_key
from hub_pipeline.orchestration.triggers import failure_text
from hub_pipeline.run.session import Session

_OUT_TAG = "hub_pipeline/command_line_out"
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
# What SQLAlchemy raises when Dagster's own database is full, damaged or out of reach.
_DATABASE_ERRORS = ("OperationalError", "DatabaseError")


def _fail_dead_runs(instance: dg.DagsterInstance, tags: dict[str, str]) -> None:
    """Mark unfinished runs on this folder as failed. We hold its lock, so they are dead."""
    statuses = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(tags=tags, statuses=statuses)):
        instance.report_run_failed(run, "The run's process ended before the run did.")


def _warn_of_own_checks(result: dg.ExecuteInProcessResult) -> None:
    """Warn of the operator's own failed checks. The pipeline's are in the run's summary."""
    for check in result.get_asset_check_evaluations():
        if not check.passed and check.check_name not in CHECKS:
            progress_log.warning(
                "The check %s failed. %s", check.check_name, check.description or ""
            )


def _raise_failures(result: dg.ExecuteInProcessResult) -> None:
    causes = []
    is_unrecorded = False
    for event in result.all_events:
        error = getattr(event.event_specific_data, "error", None)
        kind = (error and (error.cause or error).cls_name) or ""
        if kind in ("KeyboardInterrupt", "DagsterExecutionInterruptedError"):
            raise KeyboardInterrupt
        # An error of the operator's own code is wrapped in another class, and does not count.
        if error and error.cls_name in _DATABASE_ERRORS:
            is_unrecorded = True
        if event.is_step_failure:
            causes.append(failure_text(event))
        elif event.is_job_failure and not causes:
            cause = (error.cause or error).message if error else event.message
            causes.append((cause or "").strip().partition("\n")[0])
    text = " ".join(dict.fromkeys(causes))
    raise unrecorded_error(text) if is_unrecorded else PipelineError(text)


def run_nightly(resource: HubResource, session: Session) -> None:
    """Materialize a hub's assets in this process, in a session that the caller has opened.

    Raises:
        PipelineError: If any step fails.
    """
    hubs = {"hubs": [resource.model_dump(exclude_defaults=True, exclude={"pull", "notify"})]}
    write_if_changed(session.out / STATE / REMEMBERED, json.dumps(hubs, indent=2))
    # The caller has pulled, and tells the webhook.
    resource = HubResource(**hubs["hubs"][0])
    definitions = merge_definitions([(resource, shape_of(session.hub))])
    job = definitions.resolve_job_def(nightly_job_name(resource))
    tags = {_OUT_TAG: fingerprint_of(session.out)}
    try:
        with open_instance(ensure_instance(session.out)) as instance, keeping_connections(instance):
            _fail_dead_runs(instance, tags)
            result = job.execute_in_process(
                _QUIET,
                instance=instance,
                resources={run_lock_key(resource): RunLock(resource, session)},
                tags=tags,
                raise_on_error=bool(os.environ.get("HUB_PIPELINE_DEBUG")),
            )
    except dg.Failure as failure:
        raise PipelineError(failure.description) from failure
    except sqlalchemy.exc.DBAPIError as error:
        raise unrecorded_error(error.orig) from error
    _warn_of_own_checks(result)
    if not result.success:
        _raise_failures(result)
