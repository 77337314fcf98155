import gc
import shutil

import pytest
from filelock import FileLock
from playwright.sync_api import sync_playwright

from hub_pipeline_tests.support.hubs import forecast_hub, moment, scenario_hub
from hub_pipeline_tests.support.warehouses import REPOSITORY, Output

# As the command line does: collecting among the libraries' objects is a third of the time.
gc.set_threshold(200_000, 30, 100)


def pytest_collection_modifyitems(items):
    """The slow folders first, so that no process is left alone with one at the end."""
    slow = ("real_hubs", "orchestration", "pipeline", "cli", "site", "hub_pipeline_tests")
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
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)
