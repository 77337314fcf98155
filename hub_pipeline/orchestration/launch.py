"""Starting a run from the command line."""

import json

import dagster as dg
import sqlalchemy

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.files import digest, write_if_changed
from hub_pipeline.common.layout import STATE
from hub_pipeline.orchestration.event_log import pooled_connections
from hub_pipeline.orchestration.hub_lists import (
    REMEMBERED,
)
from hub_pipeline.orchestration.instance import instance_home, open_instance
from hub_pipeline.orchestration.jobs import definitions_of, nightly_job_name
from hub_pipeline.orchestration.resource import HubResource
from hub_pipeline.pipeline.session import Session

_OUT_TAG = "hub_pipeline/command_line_out"
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def _fail_dead_runs(instance: dg.DagsterInstance, tags: dict[str, str]) -> None:
    """We hold the folder's lock, so no other command-line run on it can still be alive."""
    statuses = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(tags=tags, statuses=statuses)):
        instance.report_run_failed(run, "The run's process ended before the run did.")


def run_nightly(resource: HubResource, session: Session) -> None:
    """Materialize the hub's assets in this process, in a session that the caller has opened."""
    hubs = {"hubs": [resource.model_dump(exclude_defaults=True, exclude={"pull", "notify"})]}
    write_if_changed(session.out / STATE / REMEMBERED, json.dumps(hubs, indent=2))
    # The caller has pulled, and tells the webhook.
    resource = HubResource(**hubs["hubs"][0])
    definitions = definitions_of(resource, session.hub)
    tags = {_OUT_TAG: digest(session.out)}
    job = definitions.resolve_job_def(nightly_job_name(resource))
    resources = dict.fromkeys(definitions.resources or (), session)
    try:
        with open_instance(instance_home(session.out)) as instance, pooled_connections(instance):
            _fail_dead_runs(instance, tags)
            job.execute_in_process(_QUIET, instance=instance, resources=resources, tags=tags)
    except dg.Failure as failure:
        raise PipelineError(failure.description) from failure
    except sqlalchemy.exc.DBAPIError as error:
        raise PipelineError(
            f"Dagster could not record the run ({error.orig}). Its disk may be full, or its "
            "database out of reach."
        ) from error
