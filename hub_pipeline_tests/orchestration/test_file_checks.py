"""Files' results that are stored in bulk look to Dagster like those that it stored itself."""

import sqlite3
from contextlib import closing

import dagster as dg
import pytest

from hub_pipeline.orchestration import file_checks, internals
from hub_pipeline_tests.support.dagster_checks import check_results, execute
from hub_pipeline_tests.support.hubs import ORIGIN, changed, trajectories

FILES = dg.AssetKey(["hub", "submission_file"])
CHECKS = [dg.AssetCheckKey(FILES, name) for name in ("format", "grouping")]
MODELS = ["a-good", "b-negative", "c-broken"]
PARTITIONS = [f"{model}/{ORIGIN}-{model}.csv" for model in MODELS]


@pytest.fixture(autouse=True)
def _submissions(scenarios):
    scenarios.submit("a-good", trajectories())
    scenarios.submit("b-negative", changed(trajectories(), [0], value=-1.0))
    scenarios.submit("c-broken", trajectories().drop(index=0))


def log_in_batches_of_two(monkeypatch):
    monkeypatch.setattr(file_checks, "_FEWEST_FILES_IN_BULK", 1)
    monkeypatch.setattr(file_checks, "_FILES_AT_ONCE", 2)


def seen_by_dagster(instance):
    storage = instance.event_log_storage
    (asset,) = instance.get_asset_records([FILES])
    (latest,) = instance.fetch_materializations(FILES, 1).records
    results = check_results(instance.root_directory)
    return {
        "asset points to its latest event": asset.asset_entry.last_materialization_record == latest,
        "partitions": instance.get_materialized_partitions(FILES),
        "versions": internals.checked_partitions(instance, FILES, ["format", "grouping"]),
        "statuses": {
            (info.partition_key, info.check_key.name, info.latest_execution_status, info.is_current)
            for info in storage.get_asset_check_partition_info(CHECKS)
        },
        "results": {
            key: (one.passed, one.description, one.metadata) for key, one in results.items()
        },
    }


def filled_cells(instance):
    """Return, for each table of the index, its number of rows and of values in each column."""
    counts = {}
    with closing(sqlite3.connect(internals.log_file(instance, "index"))) as index:
        for (table,) in index.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
            for _, column, *_ in index.execute(f"PRAGMA table_info({table})"):
                query = f'SELECT count(*), count("{column}") FROM {table}'
                counts[table, column] = index.execute(query).fetchone()
    return counts


def test_bulk_and_single_events_leave_the_same_records(scenarios, instance, tmp_path, monkeypatch):
    execute(scenarios, instance)
    log_in_batches_of_two(monkeypatch)
    (tmp_path / "bulk").mkdir()
    with dg.DagsterInstance.local_temp(
        str(tmp_path / "bulk"), {"telemetry": {"enabled": False}}
    ) as bulk:
        result = execute(scenarios, bulk)
        # The result of a run holds only the events that went through Dagster's own logging.
        assert not any(one.partition for one in result.get_asset_check_evaluations())
        assert seen_by_dagster(bulk) == seen_by_dagster(instance)
        assert sorted(seen_by_dagster(bulk)["versions"]) == PARTITIONS
        assert filled_cells(bulk) == filled_cells(instance)


def test_bulk_results_replace_the_checks_that_a_backfill_planned(scenarios, instance, monkeypatch):
    execute(scenarios, instance)
    before = seen_by_dagster(instance)
    log_in_batches_of_two(monkeypatch)
    first, *_, last = instance.get_dynamic_partitions("hub_files")
    tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
    run_id = execute(scenarios, instance, "hub_one_file", tags=tags).run_id
    history = instance.event_log_storage.get_asset_check_execution_history(CHECKS[0], limit=20)
    of_backfill = [(one.partition, one.status.value) for one in history if one.run_id == run_id]
    assert sorted(of_backfill) == list(
        zip(PARTITIONS, ["SUCCEEDED", "FAILED", "SUCCEEDED"], strict=True)
    )
    assert seen_by_dagster(instance) == before


def test_a_log_that_refuses_the_results_is_named_and_the_next_run_records_them(
    scenarios, instance, monkeypatch
):
    log_in_batches_of_two(monkeypatch)
    with closing(sqlite3.connect(internals.log_file(instance, "index"))) as index:
        index.execute(
            "CREATE TRIGGER full BEFORE INSERT ON asset_check_executions "
            "WHEN NEW.partition IS NOT NULL BEGIN SELECT raise(ABORT, 'no room'); END"
        )
        with pytest.raises(dg.Failure, match=r"Dagster could not record the run \(no room\)"):
            execute(scenarios, instance)
        index.execute("DROP TRIGGER full")
    execute(scenarios, instance)
    assert sorted(seen_by_dagster(instance)["versions"]) == PARTITIONS
