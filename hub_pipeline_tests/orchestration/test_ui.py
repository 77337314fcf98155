"""The real web server and daemon, in a real browser."""

import json
import os
import shutil
import signal
import socket
import subprocess
import time
import urllib.request

import pytest

from hub_pipeline_tests.support.dagster_checks import documented_assets
from hub_pipeline_tests.support.hubs import ROUND, forecast
from hub_pipeline_tests.support.warehouses import COMMAND

LOCATION = "hub_pipeline.orchestration.definitions"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(function):
    deadline = time.monotonic() + 240
    while True:
        try:
            if result := function():
                return result
        except OSError:
            pass
        assert time.monotonic() < deadline
        time.sleep(1)


class Ui:
    def __init__(self, hub):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        self.address = f"http://127.0.0.1:{port}"
        listed = hub.root.parent / "hubs.yml"
        listed.write_text(f"hubs: [{{hub: hub, out: {hub.out.folder}, assets: mine.py}}]")
        listed.with_name("mine.py").write_text(documented_assets("hub"))
        arguments = ["ui", "--hubs", listed, "--out", hub.root.parent / "ui", "--port", str(port)]
        self.process = subprocess.Popen([*COMMAND, *arguments], start_new_session=True)

    def ask(self, query, **variables):
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = urllib.request.Request(
            f"{self.address}/graphql", body, {"Content-Type": "application/json"}
        )
        with _DIRECT.open(request) as response:
            return json.load(response)["data"]

    def statuses(self, n):
        """Of all runs, once n have ended."""

        def ended():
            runs = self.ask("{runsOrError {... on Runs {results {status}}}}")["runsOrError"][
                "results"
            ]
            found = [run["status"] for run in runs]
            return sum(status in ("SUCCESS", "FAILURE") for status in found) >= n and found

        return eventually(ended)

    def is_gone(self):
        listed = subprocess.run(
            ["ps", "-o", "stat=", "-s", str(self.process.pid)], capture_output=True, text=True
        )
        return all(state.startswith("Z") for state in listed.stdout.split())


@pytest.fixture
def ui(hub):
    ui = Ui(hub)
    yield ui
    if not ui.is_gone():
        os.killpg(ui.process.pid, signal.SIGKILL)
    ui.process.wait()


def test_from_a_new_instance_to_a_rejections_reason_and_a_clean_stop(hub, ui, browser):
    files = [f"{model}/{ROUND}-{model}.csv" for model in ("a-one", "b-bad", "c-one")]
    hub.submit("a-one", forecast())
    hub.submit("b-bad", forecast().replace("06", "Atlantis"))
    hub.submit("c-one", forecast())
    eventually(lambda: ui.ask("{assetNodes {id}}")["assetNodes"])
    page = browser.new_page(viewport={"width": 1700, "height": 1000})
    page.set_default_timeout(90_000)
    page.route(lambda url: not url.startswith(ui.address), lambda route: route.abort())
    page.goto(f"{ui.address}/asset-groups/")
    page.get_by_role("button", name="Materialize all").click()
    page.get_by_text("Launched run").wait_for()
    assert ui.statuses(1) == ["SUCCESS"]
    assert (hub.out.folder / "letter-b-bad.txt").exists()

    page.goto(f"{ui.address}/asset-groups/")
    page.locator("foreignObject", has_text="submissions").first.click()
    page.get_by_text("Atlantis").first.wait_for()
    page.get_by_role("link", name=files[1]).click()
    page.wait_for_url("**/submission_file?*")
    page.get_by_text("Atlantis").first.wait_for()
    page.goto(f"{ui.address}/assets/hub/report")
    link = page.locator("a[href$='/hub/index.html']").first.get_attribute("href")
    with _DIRECT.open(link.replace("index.html", "operator.html")) as report:
        assert "1 rejected file" in report.read().decode()
    page.goto(f"{ui.address}/locations/{LOCATION}/jobs/hub_one_file/playground")
    page.get_by_placeholder("Partition").click()
    page.get_by_text(files[1]).click()
    page.get_by_text("hub_one_file_partition_set").first.wait_for()
    page.get_by_role("button", name="Launch Run").click()
    page.wait_for_url("**/runs/*")
    page.close()
    assert ui.statuses(2) == ["SUCCESS"] * 2
    (run,) = ui.ask("{runsOrError(limit: 1) {... on Runs {results {tags {key value}}}}}")[
        "runsOrError"
    ]["results"]
    assert {"key": "dagster/partition", "value": files[1]} in run["tags"]

    launch = (
        "mutation ($p: LaunchBackfillParams!) {launchPartitionBackfill(backfillParams: $p) "
        "{__typename}}"
    )
    (repository,) = ui.ask(
        "{found: repositoriesOrError {... on RepositoryConnection {nodes {name location {name}}}}}"
    )["found"]["nodes"]
    place = {
        "repositoryName": repository["name"],
        "repositoryLocationName": repository["location"]["name"],
    }
    job = {"repositorySelector": place, "partitionSetName": "hub_one_file_partition_set"}
    launched = ui.ask(launch, p={"selector": job, "partitionNames": files[::2]})
    assert launched["launchPartitionBackfill"]["__typename"] == "LaunchBackfillSuccess"
    assert ui.statuses(4) == ["SUCCESS"] * 4
    nodes = ui.ask("{assetNodes {staleStatus}}")["assetNodes"]
    assert {node["staleStatus"] for node in nodes} == {"FRESH"}

    shutil.rmtree(hub.out.folder / "report")
    (hub.out.folder / "report").write_text("in the way")
    ui.ask(
        "mutation ($p: ExecutionParams!) {launchRun(executionParams: $p) {__typename}}",
        p={"selector": place | {"jobName": "hub_nightly"}},
    )
    assert ui.statuses(5)[0] == "FAILURE"
    (run,) = ui.ask("{runsOrError(limit: 1) {... on Runs {results {stepStats {stepKey status}}}}}")[
        "runsOrError"
    ]["results"]
    steps = {step["stepKey"]: step["status"] for step in run["stepStats"]}
    assert steps.pop("hub__report") == "FAILURE"
    assert set(steps.values()) == {"SUCCESS"}
    assert steps.keys() >= {"hub__warehouse", "hub__ensemble_files", "letters"}

    ui.process.terminate()
    assert ui.process.wait(90) == 0
    eventually(ui.is_gone)
