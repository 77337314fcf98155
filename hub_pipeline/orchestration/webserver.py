"""Dagster's web server is extended here to serve each hub's report, for links from the UI."""

import sys
from pathlib import Path

from dagster_webserver.cli import main
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from hub_pipeline.orchestration.hub_lists import listed_hubs
from hub_pipeline.orchestration.internals import add_routes
from hub_pipeline.orchestration.resource import REPORTS, HubResource


def _report_of(hub: HubResource) -> Mount:
    files = StaticFiles(directory=Path(hub.out) / "report", html=True, check_dir=False)
    return Mount(f"{REPORTS}/{hub.prefix}", files)


if __name__ == "__main__":
    if not add_routes([_report_of(hub) for hub in listed_hubs()]):
        print("This release of Dagster cannot serve the reports. Set report_url.", file=sys.stderr)
    main()
