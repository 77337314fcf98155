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


def serve_ui(out: Path, hubs: str | None, port: int) -> None:
    """Serve Dagster's UI on 127.0.0.1, with its daemon, until a signal comes.

    Raises:
        PipelineError: If the hub list is wrong, the port is taken, or either process ends.
    """
    out = out.resolve()
    places = _places(out, hubs)
    # Only to fail here, with a plain message, if the list is wrong or the port is taken.
    build_definitions(*listed_hubs(places, out))
    try:
        socket.create_server((_HOST, port)).close()
    except (OSError, OverflowError) as error:
        raise PipelineError(
            f"Port {port} cannot be used ({error}). Choose another --port."
        ) from error
    home = ensure_instance(out)
    variables = os.environ | {
        "DAGSTER_HOME": str(home),
        HUBS_VARIABLE: places,
        OUT_VARIABLE: str(out),
    }
    commands = {
        "web server": [
            "-m",
            "hub_pipeline.orchestration.webserver",
            *_CODE,
            "--host",
            _HOST,
            "--port",
            str(port),
        ],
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
