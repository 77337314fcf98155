"""The command `run`."""

import json
import os
import sys
from argparse import Namespace
from dataclasses import asdict

from hub_pipeline.cli.progress import showing_progress
from hub_pipeline.orchestration import HubResource
from hub_pipeline.orchestration.launch import run_nightly
from hub_pipeline.pipeline import webhook
from hub_pipeline.pipeline.session import Session, progress_log
from hub_pipeline.report import news_text
from hub_pipeline.report.terminal import run_summary


def _summary(session: Session, arguments: Namespace) -> str:
    assert session.news
    if arguments.format == "json":
        return json.dumps(asdict(session.news), indent=2)
    if arguments.format == "markdown":
        return news_text.as_markdown(session.news)
    if arguments.quiet:
        return news_text.as_text(session.news)
    with session.published() as database:
        counts = session.n_judged, session.n_removed
        return run_summary(database, session.hub.title, arguments.out, *counts)


def run(arguments: Namespace) -> None:
    resource = HubResource(
        hub=str(arguments.hub.absolute()),
        out=str(arguments.out.absolute()),
        config=arguments.config and str(arguments.config.absolute()),
        name=arguments.name,
        memory_limit=arguments.memory_limit,
        scheduler=arguments.scheduler,
        pull=arguments.pull,
        notify=arguments.notify or os.environ.get(webhook.VARIABLE),
    )
    with showing_progress(arguments.quiet):
        with resource.telling_failure(), resource.session(wait=not arguments.no_wait) as session:
            with session.stopwatch.phase("dagster run"):
                run_nightly(resource, session)
            summary = _summary(session, arguments)
        is_told = not arguments.quiet or (session.news and session.news.needs_attention)
        if is_told:
            resource.tell_news(session, progress_log)
    if is_told:
        print(summary)
    stream = sys.stdout if arguments.format == "text" else sys.stderr
    for phase, seconds in session.stopwatch.seconds.items() if arguments.timings else ():
        print(f"  {seconds:7.2f} s  {phase}", file=stream)
