"""The command `ui` serves each hub's report on a port of its own, beside Dagster's web server.

A page of the UI cannot link to a file, so without this server `report` would have no link.
"""

import contextlib
import socket
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from hub_pipeline.orchestration.resource import HubResource


def _report_of(hub: HubResource) -> Mount:
    files = StaticFiles(directory=Path(hub.out) / "report", html=True, check_dir=False)
    return Mount(f"/{hub.prefix}", files)


@contextlib.contextmanager
def serving_reports(hubs: Sequence[HubResource], listener: socket.socket) -> Iterator[None]:
    """Serve each hub's report under `/<name>/` on an open socket, until the block ends."""
    application = Starlette(routes=[_report_of(hub) for hub in hubs])
    config = uvicorn.Config(application, log_level="error", timeout_graceful_shutdown=2)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()
