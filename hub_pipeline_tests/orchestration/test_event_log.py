"""Our class for the event log stores what Dagster's own does, and only where it is named."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import dagster as dg
import pytest

from hub_pipeline.orchestration import file_checks, internals
from hub_pipeline.orchestration.event_log import BatchingEventLogStorage
from hub_pipeline.orchestration.instance import ensure_instance, open_instance
from hub_pipeline_tests.support.dagster_checks import check_results, execute
from hub_pipeline_tests.support.hubs import ORIGIN, changed, trajectories

FILES = dg.AssetKey(["hub", "submission_file"])
CHECKS = [dg.AssetCheckKey(FILES, name) for name in ("format", "grouping")]
MODELS = ["a-good", "b-negative", "c-broken"]
PARTITIONS = [f"{model}/{ORIGIN}-{model}.csv" for model in MODELS]


@pytest.fixture(autouse=True)
def _submissions(scenarios, monkeypatch):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    monkeypatch.setattr(file_checks, "_FILES_AT_ONCE", 2)
    scenarios.submit("a-good", trajectories())
    scenarios.submit("b-negative", changed(trajectories(), [0], value=-1.0))
    scenarios.submit("c-broken", trajectories().drop(index=0))


@pytest.fixture
def ours(tmp_path):
    with dg.DagsterInstance.from_config(str(ensure_instance(tmp_path / "ours"))) as instance:
        yield instance


def has_our_class(home):
    with open_instance(home) as instance:
        return isinstance(instance.event_log_storage, BatchingEventLogStorage)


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


def test_both_classes_leave_the_same_records(scenarios, instance, ours):
    attributes = set(vars(instance.event_log_storage))
    for one in (instance, ours):
        evaluations = execute(scenarios, one).get_asset_check_evaluations()
        assert sum(bool(evaluation.partition) for evaluation in evaluations) == 9
    assert isinstance(ours.event_log_storage, BatchingEventLogStorage)
    assert seen_by_dagster(ours) == seen_by_dagster(instance)
    assert sorted(seen_by_dagster(ours)["versions"]) == PARTITIONS
    assert filled_cells(ours) == filled_cells(instance)
    added = set(vars(instance.event_log_storage)) - attributes
    assert not any(callable(vars(instance.event_log_storage)[name]) for name in added)


def test_a_log_that_refuses_the_results_is_named_and_the_next_run_records_them(scenarios, ours):
    with closing(sqlite3.connect(internals.log_file(ours, "index"))) as index:
        index.execute(
            "CREATE TRIGGER full BEFORE INSERT ON asset_check_executions "
            "WHEN NEW.partition IS NOT NULL BEGIN SELECT raise(ABORT, 'no room'); END"
        )
        with pytest.raises(dg.Failure, match=r"Dagster could not record the run \(no room\)"):
            execute(scenarios, ours)
        index.execute("DROP TRIGGER full")
    execute(scenarios, ours)
    assert sorted(seen_by_dagster(ours)["versions"]) == PARTITIONS


def test_an_earlier_releases_output_folder_keeps_its_runs_and_can_be_moved(scenarios, tmp_path):
    home = ensure_instance(tmp_path / "old")
    settings = home / "dagster.yaml"
    settings.write_text(settings.read_text().partition("event_log_storage")[0])
    assert not has_our_class(home)
    with open_instance(home) as instance:
        execute(scenarios, instance)
        before = seen_by_dagster(instance)
    assert has_our_class(ensure_instance(tmp_path / "old"))
    shutil.move(tmp_path / "old", tmp_path / "new")
    with dg.DagsterInstance.from_config(str(tmp_path / "new/dagster")) as moved:
        assert seen_by_dagster(moved) == before
    assert not (tmp_path / "old").exists()


@pytest.mark.parametrize("has_settings", [True, False])
def test_an_operators_own_instance_is_left_alone(instance, tmp_path, monkeypatch, has_settings):
    monkeypatch.setenv("DAGSTER_HOME", instance.root_directory)
    if not has_settings:
        Path(instance.root_directory, "dagster.yaml").unlink()
    assert not has_our_class(ensure_instance(tmp_path / "out"))
