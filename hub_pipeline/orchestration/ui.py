"""The command `ui` runs Dagster's web server and daemon, which start and stop together."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.layout import STATE
from hub_pipeline.orchestration.hub_lists import (
    HUBS_VARIABLE,
    OUT_VARIABLE,
    REMEMBERED,
    listed_hubs,
)
from hub_pipeline.orchestration.instance import ensure_instance
from hub_pipeline.orchestration.jobs import build_definitions
from hub_pipeline.orchestration.report_server import serving_reports
from hub_pipeline.orchestration.resource import REPORTS_VARIABLE

_HOST = "127.0.0.1"
_SECONDS_TO_STOP = 60
_PYTHON = [sys.executable, "-W", "ignore"]
# The command dagster-daemon, which need not be on the PATH.
_DAEMON = (
    "from importlib.metadata import distribution; "
    "distribution('dagster').entry_points['dagster-daemon'].load()()"
)
_CODE = ["-m", "hub_pipeline.orchestration.definitions"]


def _places(out: Path, hubs: str | None) -> str:
    name = f"{STATE}/{REMEMBERED}"
    remembered = os.pathsep.join(map(str, [*out.glob(name)] or sorted(out.glob(f"*/{name}"))))
    given = hubs or os.environ.get(HUBS_VARIABLE) or remembered or "data"
    return os.pathsep.join(os.path.abspath(place) for place in given.split(os.pathsep) if place)


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    deadline = time.monotonic() + _SECONDS_TO_STOP
    for process in processes:
        process.send_signal(signal.SIGINT)
    for process in processes:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(max(0, deadline - time.monotonic()))
        process.kill()
        process.wait()


def _listen(port: int, option: str) -> socket.socket:
    try:
        return socket.create_server((_HOST, port))
    except (OSError, OverflowError) as error:
        raise PipelineError(
            f"Port {port} cannot be used ({error}). Choose another {option}."
        ) from error


def _listen_for_reports(report_port: int | None, port: int) -> socket.socket:
    """Open the chosen port, or else the one after the UI's, or else any free one."""
    if report_port is not None:
        return _listen(report_port, "--report-port")
    with contextlib.suppress(PipelineError):
        return _listen(port + 1, "--report-port")
    return _listen(0, "--report-port")


def serve_ui(out: Path, hubs: str | None, port: int, report_port: int | None = None) -> None:
    """Serve Dagster's UI and the reports on 127.0.0.1, and run the daemon, until a signal comes.

    Raises:
        PipelineError: If the hub list is wrong, a port is taken, or a process of Dagster ends.
    """
    out = out.resolve()
    places = _places(out, hubs)
    listed = listed_hubs(places, out)
    # Only to fail here, with a plain message, if the list is wrong or the port is taken.
    build_definitions(*listed)
    with _listen(port, "--port"):
        listener = _listen_for_reports(report_port, port)
    address = f"http://{_HOST}:{listener.getsockname()[1]}"
    with listener, serving_reports(listed, listener):
        home = ensure_instance(out)
        for hub in listed:
            print(f"The report of {hub.prefix} is at {address}/{hub.prefix}/", flush=True)
        variables = {HUBS_VARIABLE: places, OUT_VARIABLE: str(out), REPORTS_VARIABLE: address}
        _run_dagster(home, port, os.environ | variables | {"DAGSTER_HOME": str(home)})


def _run_dagster(home: Path, port: int, variables: dict[str, str]) -> None:
    """Run the web server and the daemon until a signal comes, or until one of them ends."""
    commands = {
        "web server": ["-m", "dagster_webserver", *_CODE, "--host", _HOST, "--port", str(port)],
        "daemon": ["-c", _DAEMON, "run", *_CODE],
    }
    # A shell starts background jobs deaf to SIGINT, which is how Dagster is stopped.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    started: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for name, command in commands.items():
            started[name] = subprocess.Popen([*_PYTHON, *command], cwd=home, env=variables)
        while not (ended := [name for name, one in started.items() if one.poll() is not None]):
            time.sleep(0.3)
        raise PipelineError(f"Dagster's {ended[0]} ended, so the UI was stopped. Its log is above.")
    except KeyboardInterrupt:
        return
    finally:
        _stop(list(started.values()))
