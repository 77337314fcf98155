import dagster as dg
import pytest


@pytest.fixture
def instance(tmp_path):
    (tmp_path / "home").mkdir()
    (tmp_path / "home/dagster.yaml").write_text("telemetry: {enabled: false}")
    with dg.DagsterInstance.from_config(str(tmp_path / "home")) as instance:
        yield instance
