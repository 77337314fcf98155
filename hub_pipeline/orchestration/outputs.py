"""These Dagster steps write files from the published warehouse."""

import contextlib
from collections.abc import Iterator
from typing import Any

import dagster as dg

from hub_pipeline.hub.submission import file_stamp
from hub_pipeline.orchestration.lineage import Node, data_versions
from hub_pipeline.orchestration.resource import asset_key
from hub_pipeline.orchestration.run_lock import RunLock, StepContext
from hub_pipeline.run import update
from hub_pipeline.run.outputs import FILE_OUTPUTS, exported_files
from hub_pipeline.run.session import Session
from hub_pipeline.run.summarising import summarise_run

_FILE_OUTPUTS = {output.name: output for output in FILE_OUTPUTS}
_OFFERED_IN_THE_REPORT = ("ensemble_files", "exports")


def write_output(
    context: StepContext, name: str, run_lock: RunLock, session: Session
) -> dict[str, dict[str, Any]]:
    """Write the files of one output, and return the metadata of each asset that was made.

    An export that fails is not among those assets.
    """
    run_lock.tried.add(name)
    output = _FILE_OUTPUTS[name]
    before = file_stamp(session.warehouse)
    metadata: dict[str, Any] = {"files_written": output.write(session)}
    metadata["path"] = dg.MetadataValue.path(session.out / output.path)
    made = {name: metadata}
    if name == "report":
        # Otherwise the link is only in the asset's definition, since it may change with the port.
        if published := run_lock.resource.report_url:
            metadata["link"] = dg.MetadataValue.url(published)
        metadata["seconds"] = {n: round(s, 2) for n, s in session.stopwatch.seconds.items()}
    if name == "exports":
        files = exported_files(session)
        made |= {f"exports/{export}": {"files": len(paths)} for export, paths in files.items()}
        for export in (e.name for e in session.hub.settings.exports if e.name not in files):
            context.log.warning("The export %s failed. The table problems says why.", export)
    if file_stamp(session.warehouse) != before:
        # Its problems changed after the run was summarised.
        summarise_run(session)
        run_lock.notify_of_changes(context)
    return made


def _catch_up(context: dg.AssetExecutionContext, run_lock: RunLock, session: Session) -> None:
    """Write the files that the report offers, if their own steps have not run yet.

    The report must not fail with those steps, so it does not depend on them, and an executor with
    several processes may start it first.
    """
    for name in set(_OFFERED_IN_THE_REPORT) - run_lock.tried:
        if asset_key(run_lock.resource, name) in (context.run.asset_selection or ()):
            with contextlib.suppress(Exception):  # Their own step will say why.
                write_output(context, name, run_lock, session)


def output_step(
    context: dg.AssetExecutionContext, name: str, run_lock: RunLock, nodes: dict[str, Node]
) -> Iterator[dg.MaterializeResult]:
    """Write the files of one output as a Dagster step, and yield its selected assets' results."""
    with run_lock.step(context) as session:
        update.resume(session)
        if name == "report":
            _catch_up(context, run_lock, session)
        made = write_output(context, name, run_lock, session)
        with session.published() as database:
            versions = data_versions(database, nodes)
    for own, metadata in made.items():
        if (key := asset_key(run_lock.resource, own)) in context.selected_asset_keys:
            version = dg.DataVersion(versions[own])
            yield dg.MaterializeResult(asset_key=key, metadata=metadata, data_version=version)
