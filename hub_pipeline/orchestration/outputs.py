"""The steps that write files from the published warehouse."""

import contextlib
from typing import Any

import dagster as dg

from hub_pipeline.orchestration.hold import Hold
from hub_pipeline.orchestration.lineage import Node, data_versions
from hub_pipeline.orchestration.resource import asset_key
from hub_pipeline.pipeline import update
from hub_pipeline.pipeline.session import Session

# For each asset, its work and the path that it writes.
_WORK = {
    "ensemble_files": (update.update_ensemble_files, "model-output"),
    "dashboards": (update.update_dashboards, "dashboards"),
    "report": (update.update_report, "report/index.html"),
}
_OFFERED_IN_THE_REPORT = ("ensemble_files",)


def write_output(name: str, hold: Hold, session: Session) -> dict[str, Any]:
    """Gives the asset's metadata."""
    hold.tried.add(name)
    work, path = _WORK[name]
    metadata: dict[str, Any] = {"files_written": work(session)}
    metadata["path"] = dg.MetadataValue.path(session.out / path)
    if name == "report":
        metadata["link"] = dg.MetadataValue.url(hold.resource.report_link)
        metadata["seconds"] = {n: round(s, 2) for n, s in session.stopwatch.seconds.items()}
    return metadata


def _catch_up(context: dg.AssetExecutionContext, hold: Hold, session: Session) -> None:
    """The report offers these files, yet must not fail with them, so it does not depend on them.

    An executor with several processes may then start it first.
    """
    for name in set(_OFFERED_IN_THE_REPORT) - hold.tried:
        if asset_key(hold.resource, name) in (context.run.asset_selection or ()):
            with contextlib.suppress(Exception):  # Their own step will say why.
                write_output(name, hold, session)


def output_step(
    context: dg.AssetExecutionContext, name: str, hold: Hold, nodes: dict[str, Node]
) -> dg.MaterializeResult:
    with hold.step(context) as session:
        update.resume(session)
        if name == "report":
            _catch_up(context, hold, session)
        metadata = write_output(name, hold, session)
        with session.published() as database:
            version = dg.DataVersion(data_versions(database, nodes)[name])
    return dg.MaterializeResult(metadata=metadata, data_version=version)
