import functools
import gc
import http.server
import json
import shutil
import threading

import pytest
from filelock import FileLock

from hub_pipeline.cli.main import main
from hub_pipeline.common.budget import Budget
from hub_pipeline.warehouse.views import create_all
from hub_pipeline_tests.support.hubs import forecast_hub, moment, scenario_hub
from hub_pipeline_tests.support.warehouses import REPOSITORY, Output

SECRET = "s3cr3t"
# As the command line does: collecting among the libraries' objects is a third of the time.
gc.set_threshold(200_000, 30, 100)


def pytest_collection_modifyitems(items):
    """The slow folders first, so that no process is left alone with one at the end."""
    slow = ("real_hubs", "orchestration", "run", "gate", "cli", "site", "hub_pipeline_tests")
    items.sort(key=lambda item: item.path.parent.name not in slow)


@pytest.fixture(autouse=True)
def _own_dagster_instance(monkeypatch):
    for name in (
        "DAGSTER_HOME",
        "HUB_PIPELINE_HUBS",
        "HUB_PIPELINE_OUT",
        "HUB_PIPELINE_DEBUG",
        "HUB_PIPELINE_NOTIFY",
    ):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def _quick_small_warehouses(request, monkeypatch):
    """On a few rows, the columns' comments and a second thread take a fifth of a run.

    The example hubs, the real hubs and every run in a process of its own keep both.
    """
    is_about_threads = request.path.name in ("test_budget.py", "test_dispatch.py")
    if {"example", "real"}.isdisjoint(request.fixturenames) and not is_about_threads:
        without_comments = functools.partial(create_all, with_comments=False)
        monkeypatch.setattr("hub_pipeline.warehouse.staging_database.create_all", without_comments)
        monkeypatch.setattr(Budget, "database_threads", 1)


@pytest.fixture
def hub(tmp_path):
    return forecast_hub(tmp_path / "hub")


@pytest.fixture
def set_clock(monkeypatch):
    return lambda at: monkeypatch.setattr("hub_pipeline.common.clock.now", lambda: moment(at))


@pytest.fixture
def scenarios(tmp_path):
    return scenario_hub(tmp_path / "hub")


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory, worker_id):
    """The same for all test processes."""
    base = tmp_path_factory.getbasetemp()
    return base if worker_id == "master" else base.parent


@pytest.fixture(scope="session")
def example(shared_folder):
    """The warehouse of a hub in data/, by its name."""

    def build(name):
        out = Output(REPOSITORY / "data" / name, shared_folder / "examples" / name)
        with FileLock(shared_folder / f"{name}.lock"):
            return out if out.warehouse.exists() else out.update()

    return build


@pytest.fixture(scope="module")
def browser():
    # Imported here, so that the other tests run without Playwright.
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def run(hub, capsys):
    def run(*options, status=0):
        assert main(["run", str(hub.root), "--out", str(hub.out.folder), *options]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def server(monkeypatch):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(
                json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"]
            )
            server.agent = self.headers["User-Agent"]
            server.may_answer.wait()
            self.send_response(server.statuses.pop(0) if server.statuses else server.status)
            self.send_header("Retry-After", "0")
            self.send_header("Location", server.url)
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.status, server.may_answer = [], 200, threading.Event()
        server.statuses = []
        server.url = f"http://127.0.0.1:{server.server_port}/{SECRET}"
        server.may_answer.set()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.may_answer.set()
        server.shutdown()
