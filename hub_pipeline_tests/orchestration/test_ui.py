"""The real web server and daemon, as the operations page sets them up."""

import json
import os
import signal
import socket
import subprocess
import time
import urllib.request

from hub_pipeline_tests.support.hubs import forecast
from hub_pipeline_tests.support.warehouses import COMMAND, command

_SELECTOR = {
    "repositoryLocationName": "hub_pipeline.orchestration.definitions",
    "repositoryName": "__repository__",
    "sensorName": "hub_changed_files",
}


def eventually(function):
    deadline = time.monotonic() + 180
    while True:
        try:
            if result := function():
                return result
        except OSError:
            pass
        assert time.monotonic() < deadline
        time.sleep(0.5)


def test_the_ui_shows_the_same_runs_and_its_sensor_launches_more(hub):
    hub.submit("a-one", forecast())
    assert command("run", hub.root, "--out", hub.out.folder).returncode == 0
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(query, **variables):
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/graphql", body, {"Content-Type": "application/json"}
        )
        with direct.open(request) as response:
            return json.load(response)["data"]

    def statuses():
        return [
            run["status"]
            for run in ask("{runsOrError {... on Runs {results {status}}}}")["runsOrError"][
                "results"
            ]
        ]

    arguments = [*COMMAND, "ui", "--out", hub.out.folder, "--port", str(port)]
    server = subprocess.Popen(arguments, start_new_session=True)
    try:
        assert eventually(statuses) == ["SUCCESS"]
        hub.submit("b-one", forecast())
        started = ask(
            "mutation ($s: SensorSelector!) {startSensor(sensorSelector: $s) {__typename}}",
            s=_SELECTOR,
        )
        assert started["startSensor"]["__typename"] == "Sensor"
        eventually(lambda: statuses().count("SUCCESS") > 1 or "FAILURE" in statuses())
        assert hub.out.one("SELECT count(*) FROM submissions") == 2
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()
