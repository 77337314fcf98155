"""The command `run` updates a hub's output folder, and prints a summary."""

import json
import os
import sys
from argparse import Namespace
from dataclasses import asdict

from hub_pipeline.cli.progress import showing_progress
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.progress import progress_log
from hub_pipeline.notifications import summary_text, webhook
from hub_pipeline.orchestration import HubResource
from hub_pipeline.orchestration.launch import run_nightly
from hub_pipeline.report.terminal import describe_run
from hub_pipeline.run.session import Session


def _summary(session: Session, arguments: Namespace, has_failed: bool) -> str:
    assert session.run_summary
    if arguments.format == "json":
        return json.dumps(asdict(session.run_summary), indent=2)
    if arguments.format == "markdown":
        return summary_text.as_markdown(session.run_summary)
    if arguments.quiet or has_failed:
        return summary_text.as_text(session.run_summary)
    with session.published() as database:
        counts = session.n_validated, session.n_removed
        return describe_run(database, session.hub.title, arguments.out, *counts)


def _notify(
    resource: HubResource, session: Session, arguments: Namespace, has_failed: bool = False
) -> str | None:
    """Post the run's summary, and return the text to print, if any."""
    if not session.run_summary:
        return None
    is_wanted = not arguments.quiet or session.run_summary.needs_attention
    summary = _summary(session, arguments, has_failed) if is_wanted else None
    resource.notify_of_changes(session, progress_log, is_wanted)
    return summary


def run(arguments: Namespace) -> None:
    """Run the command `run` with its parsed arguments."""
    resource = HubResource(
        hub=str(arguments.hub.absolute()),
        out=str(arguments.out.absolute()),
        config=arguments.config and str(arguments.config.absolute()),
        name=arguments.name,
        memory_limit=arguments.memory_limit,
        scheduler=arguments.scheduler,
        pull=arguments.pull,
        notify=arguments.notify or os.environ.get(webhook.VARIABLE),
        assets=arguments.assets and str(arguments.assets.absolute()),
    )
    summary = None
    try:
        with (
            showing_progress(arguments.quiet),
            resource.posting_failures(),
            resource.session(wait=not arguments.no_wait) as session,
        ):
            try:
                with session.stopwatch.phase("dagster run"):
                    run_nightly(resource, session)
            except PipelineError:
                # If a later step failed, what was published is still reported.
                summary = _notify(resource, session, arguments, has_failed=True)
                raise
            summary = _notify(resource, session, arguments)
    finally:
        if summary:
            print(summary)
    stream = sys.stdout if arguments.format == "text" else sys.stderr
    if arguments.timings:
        for phase, seconds in session.stopwatch.seconds.items():
            print(f"  {seconds:7.2f} s  {phase}", file=stream)
