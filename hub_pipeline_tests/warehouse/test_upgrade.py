"""What a released version stored opens, whole, in this one."""

import io
import subprocess
import sys
import tarfile

import duckdb
import pytest

from hub_pipeline.cli.main import main
from hub_pipeline.warehouse.views import FORMAT_VERSION
from hub_pipeline_tests.support.dagster_checks import check_results
from hub_pipeline_tests.support.hubs import forecast
from hub_pipeline_tests.support.warehouses import REPOSITORY, Output

RELEASES = {1: "1d82b78", 2: "65cbb63", 3: "17e6a79"}
COLUMNS = (
    "SELECT table_name, column_name, data_type FROM information_schema.columns "
    "WHERE table_schema = 'main' AND table_catalog = 'w'"
)


@pytest.mark.parametrize("version", RELEASES)
def test_a_released_output_folder_opens_and_upgrades(hub, tmp_path, capfd, version):
    archive = ["git", "-C", REPOSITORY, "archive", RELEASES[version], "hub_pipeline"]
    if (source := subprocess.run(archive, capture_output=True)).returncode:
        pytest.skip("this checkout lacks the released commit")
    with tarfile.open(fileobj=io.BytesIO(source.stdout)) as tar:
        tar.extractall(tmp_path / "old", filter="data")
    hub.submit("a-one", forecast())
    hub.submit("b-bad", forecast().drop(index=0))
    hub.write(
        "target-data/time-series.csv", "target,location,date,observation\ncases,US,2025-01-11,4"
    )
    run, out = ["run", str(hub.root), "--out", str(hub.out.folder)], hub.out
    subprocess.run([sys.executable, "-m", "hub_pipeline", *run], cwd=tmp_path / "old", check=True)
    with duckdb.connect(out.warehouse) as database:
        database.execute("CREATE TABLE notes AS SELECT 'kept' AS text")
    assert out.one("SELECT format_version FROM warehouse_info") == version
    assert main(["query", "SELECT 1000 * count(*) FROM scores", *run[2:]]) == 0
    assert "2000" in capfd.readouterr().out
    columns, before = set(out.rows(COLUMNS)), out.contents()

    assert main(run) == 0
    after = out.contents()
    assert out.one("SELECT format_version FROM warehouse_info") == FORMAT_VERSION
    assert columns <= set(out.rows(COLUMNS))
    assert all(
        after[f"main.{t}"] == before[f"main.{t}"]
        for t in ("model_output", "target_data", "ensemble")
    )
    assert after.pop("main.notes") == [("kept",)]
    assert after == Output(hub.root, tmp_path / "cold").update().contents()
    checked = check_results(out.folder / "dagster")
    assert sorted(r.passed for (_, name), r in checked.items() if name == "format") == [False, True]
