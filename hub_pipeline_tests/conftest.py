import pytest

from hub_pipeline_tests.support.hubs import forecast_hub, scenario_hub


@pytest.fixture(autouse=True)
def _own_dagster_instance(monkeypatch):
    for name in ("DAGSTER_HOME", "HUB_PIPELINE_HUBS", "HUB_PIPELINE_OUT", "HUB_PIPELINE_DEBUG"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def hub(tmp_path):
    return forecast_hub(tmp_path / "hub")


@pytest.fixture
def scenarios(tmp_path):
    return scenario_hub(tmp_path / "hub")
