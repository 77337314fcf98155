import json
import os
import subprocess
import sys

import pytest

from hub_pipeline.examples import EXAMPLES
from hub_pipeline.examples.hub_files import samples
from hub_pipeline_tests.support.hubs import forecast

_COUNT_EVERYTHING = """
import duckdb, sys
assert duckdb.__version__.startswith("1.")
database = duckdb.connect(sys.argv[1], read_only=True)
for (name,) in database.execute("SHOW TABLES").fetchall():
    print(name, len(database.execute(f"FROM {name}").fetchall()))
"""


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_table_and_column_has_a_comment(example, name):
    for kind in ("tables", "views", "columns"):
        counts = example(name).rows(
            f"SELECT count(*), count(comment) FROM duckdb_{kind}() "
            "WHERE database_name = 'w' AND NOT internal"
        )
        assert counts[0][0] == counts[0][1] > 0


def test_task_ids_have_the_hubs_types(example):
    types = dict(
        example("rsv-hub").rows("SELECT column_name, column_type FROM (DESCRIBE model_output)")
    )
    expected = {
        "round_id": "VARCHAR",
        "origin_date": "DATE",
        "horizon": "INTEGER",
        "location": "VARCHAR",
    }
    assert types.items() >= expected.items()


def assert_a_duckdb_1_client_reads_everything(out):
    if "OLD_DUCKDB" not in os.environ:
        pytest.skip("OLD_DUCKDB names no DuckDB 1.x; see .ci/run")
    environment = os.environ | {"PYTHONPATH": os.environ["OLD_DUCKDB"]}
    printed = subprocess.check_output(
        [sys.executable, "-c", _COUNT_EVERYTHING, out.warehouse], env=environment, text=True
    )
    counts = {f"main.{table}": int(n) for table, n in map(str.split, printed.splitlines())}
    assert counts == {table: len(rows) for table, rows in out.contents().items()}


@pytest.mark.parametrize(
    "name", ["forecast-hub", "flu-hub", "rsv-hub", "vivarium-runs", "vivarium-project"]
)
def test_a_duckdb_1_client_reads_everything(example, name):
    assert_a_duckdb_1_client_reads_everything(example(name))


def test_it_reads_a_hub_where_no_samples_are_paired(hub):
    hub.blocks[0]["output_type"] = samples(2, 2, list(hub.blocks[0]["task_ids"]))
    hub.save_tasks()
    rows = forecast().query("output_type == 'quantile'").groupby(["location", "horizon"]).head(2)
    hub.submit("a-one", rows.assign(output_type="sample", output_type_id=range(len(rows))))
    assert hub.out.update().rows("SELECT paired_on FROM sample_groups") == [([],)]
    assert_a_duckdb_1_client_reads_everything(hub.out)


@pytest.mark.parametrize(
    ("name", "ours"), [("forecast-hub", ["hub-flat", "hub-median"]), ("rsv-hub", ["hub-lop"])]
)
def test_one_view_has_just_the_hubverses_columns_and_tells_all_rows_apart(example, name, ours):
    out = example(name)
    tasks = json.loads((out.hub / "hub-config/tasks.json").read_text())
    task_ids = list(tasks["rounds"][0]["model_tasks"][0]["task_ids"])
    columns = [row[0] for row in out.rows("DESCRIBE model_out_tbl")]
    assert columns == ["model_id", *task_ids, "output_type", "output_type_id", "value"]
    assert set(ours) < set(out.frame("SELECT DISTINCT model_id FROM model_out_tbl").model_id)
    n_rows = sum(
        out.one(f"SELECT count(*) FROM {t}") for t in ("model_output", "ensemble", "flat_baseline")
    )
    assert (
        out.one("SELECT count(*) FROM (SELECT DISTINCT * EXCLUDE (value) FROM model_out_tbl)")
        == n_rows
    )
