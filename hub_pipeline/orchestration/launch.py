"""Starting a run, or the UI, from the command line."""

import json
import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

import dagster as dg
import sqlalchemy

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.files import digest, write_if_changed
from hub_pipeline.orchestration.event_log import pooled_connections
from hub_pipeline.orchestration.hub_lists import (
    HUBS_VARIABLE,
    OUT_VARIABLE,
    REMEMBERED,
    listed_hubs,
)
from hub_pipeline.orchestration.instance import instance_home, open_instance
from hub_pipeline.orchestration.jobs import build_definitions, definitions_of, nightly_job_name
from hub_pipeline.orchestration.resource import HubResource
from hub_pipeline.pipeline.session import STATE, Session

_OUT_TAG = "hub_pipeline/command_line_out"
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def _fail_dead_runs(instance: dg.DagsterInstance, tags: dict[str, str]) -> None:
    """We hold the folder's lock, so no other command-line run on it can still be alive."""
    statuses = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(tags=tags, statuses=statuses)):
        instance.report_run_failed(run, "The run's process ended before the run did.")


def run_nightly(resource: HubResource, session: Session) -> None:
    """Materialize the hub's assets in this process, in a session that the caller has opened."""
    hubs = {"hubs": [resource.model_dump(exclude_defaults=True)]}
    write_if_changed(session.out / STATE / REMEMBERED, json.dumps(hubs, indent=2))
    definitions, tags = definitions_of(resource, session.hub), {_OUT_TAG: digest(session.out)}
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


def serve_ui(out: Path, hubs: str | None, port: int) -> NoReturn:
    """Become `dagster dev`: the web server and the daemon, on loopback."""
    out, name = out.resolve(), f"{STATE}/{REMEMBERED}"
    remembered = os.pathsep.join(map(str, [*out.glob(name)] or sorted(out.glob(f"*/{name}"))))
    given = hubs or os.environ.get(HUBS_VARIABLE) or remembered or "data"
    places = os.pathsep.join(os.path.abspath(place) for place in given.split(os.pathsep) if place)
    # Only to fail here, with a plain message, if the list is wrong.
    build_definitions(*listed_hubs(places, out))
    home = instance_home(out)
    variables = {"DAGSTER_HOME": str(home), HUBS_VARIABLE: places, OUT_VARIABLE: str(out)}
    module = "hub_pipeline.orchestration.definitions"
    options = ["-m", module, "--host", "127.0.0.1", "--port", str(port)]
    os.chdir(home)
    # A shell starts background jobs deaf to SIGINT, and Dagster would then ignore SIGTERM too.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev", *options]
    os.execve(sys.executable, command, os.environ | variables)
