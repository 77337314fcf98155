"""Whatever was done to the instance, the next run leaves it agreeing with the warehouse."""

import shutil
import signal
from pathlib import Path

import dagster as dg
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from hub_pipeline.cli.main import main
from hub_pipeline.orchestration import internals
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline_tests.support.dagster_checks import definitions, execute
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast, observe

FILES = dg.AssetKey(["hub", "submission_file"])
REJECTIONS = dg.AssetCheckKey(dg.AssetKey(["hub", "submissions"]), "no_rejections")


@pytest.fixture(autouse=True)
def _first_run(hub, instance):
    hub.submit("a-one", forecast())
    hub.submit("b-bad", forecast().assign(location="XX"))
    observe(hub, [("US", 1, 30)])
    execute(hub, instance)


def held(instance):
    infos = instance.event_log_storage.get_asset_check_partition_info(
        [dg.AssetCheckKey(FILES, "format")]
    )
    materialized = instance.get_materialized_partitions(FILES)
    return {
        i.partition_key: i.latest_execution_status.value
        for i in infos
        if i.is_current and i.partition_key in materialized
    }


def states(hub, instance, stale=()):
    graph = definitions(hub).resolve_asset_graph()
    resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
    keys = graph.materializable_asset_keys
    assert {key.path[-1] for key in keys if resolver.get_status(key).value != "FRESH"} == {*stale}
    return {key.path[-1]: resolver.get_current_data_version(key).value for key in keys}


def rejections(instance):
    return instance.get_latest_asset_check_evaluation_record(REJECTIONS).evaluation


def test_a_cancelled_run_a_wipe_and_a_deleted_run_are_made_good(hub, instance):
    expected = {f"a-one/{ROUND}-a-one.csv": "SUCCEEDED", f"b-bad/{ROUND}-b-bad.csv": "FAILED"}

    def cancel():
        job = definitions(hub).resolve_implicit_global_asset_job_def()
        job = job.get_subset(asset_check_selection={dg.AssetCheckKey(FILES, "format")})
        run = instance.create_run_for_job(job, tags={"dagster/partition": min(expected)})
        instance.report_run_canceled(run)

    def delete_runs():
        for run in instance.get_runs():
            instance.delete_run(run.run_id)

    assert held(instance) == expected
    for damage in (cancel, lambda: instance.wipe_assets([FILES]), delete_runs):
        damage()
        assert held(instance) != expected
        execute(hub, instance)
        assert held(instance) == expected


def only(*names):
    return {"asset_selection": [dg.AssetKey(["hub", name]) for name in names]}


def test_versions_change_with_the_data_alone_and_one_table_updates_them_all(hub, instance):
    before = states(hub, instance)
    quiet = execute(hub, instance)
    assert states(hub, instance) == before
    assert not any(result.partition for result in quiet.get_asset_check_evaluations())
    observe(hub, [("US", 1, 40)])
    execute(hub, instance, **only("scores"))
    after = states(hub, instance, stale=["report", "dashboards", "exports"])
    assert {name for name in after if after[name] != before[name]} == {
        "hub_files",
        "target_data",
        "scores",
        "joint_scores",
        "leaderboard",
        "evaluations",
        "comparisons",
        "calibration",
        "trends",
    }
    hub.submit("c-one", forecast(3))
    execute(hub, instance, **only("scores", "report"))
    states(hub, instance, stale=["ensemble_files", "dashboards", "exports"])
    assert (hub.out.folder / "report/models/c-one.html").exists()


def test_selecting_the_report_builds_only_the_report(hub, instance):
    before = hub.out.warehouse.read_bytes()
    for folder in ("report", "model-output"):
        shutil.rmtree(hub.out.folder / folder)
    hub.submit("c-one", forecast(3))
    result = execute(hub, instance, **only("report"))
    assert [e.asset_key.path[-1] for e in result.get_asset_materialization_events()] == ["report"]
    assert (hub.out.folder / "report/index.html").exists()
    assert not (hub.out.folder / "model-output").exists()
    assert hub.out.warehouse.read_bytes() == before


@pytest.mark.parametrize(
    ("folder", "asset"), [("report", "report"), ("model-output", "ensemble_files")]
)
def test_files_that_cannot_be_written_fail_their_own_step_alone(hub, instance, folder, asset):
    shutil.rmtree(hub.out.folder / folder)
    (hub.out.folder / folder).write_text("in the way")
    result = execute(hub, instance, raise_on_error=False)
    assert result.get_failed_step_keys() == {f"hub__{asset}"}
    built = {event.asset_key for event in result.get_asset_materialization_events()}
    every = definitions(hub).resolve_asset_graph().materializable_asset_keys
    assert every - built == {dg.AssetKey(["hub", asset])}


def test_a_run_cancelled_as_it_publishes_still_records_what_it_published(
    hub, instance, monkeypatch
):
    publish = StagingDatabase.publish

    def publish_and_cancel(staging):
        publish(staging)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(StagingDatabase, "publish", publish_and_cancel)
    hub.submit("c-bad", forecast().drop(index=0))
    assert not execute(hub, instance, raise_on_error=False).success
    assert rejections(instance).metadata["rejected"].value == 2
    latest = instance.get_latest_materialization_event(REJECTIONS.asset_key)
    assert latest.asset_materialization.metadata["rejected"].value == 2


def test_pruning_keeps_the_runs_that_hold_a_latest_check(hub, instance, monkeypatch, capsys):
    execute(hub, instance)
    hub.submit("c-one", forecast())
    execute(hub, instance)
    execute(hub, instance)
    foreign = dg.materialize([dg.asset(name="x")(lambda: 1)], instance=instance)
    dg.materialize([dg.asset(name="x")(lambda: 1)], instance=instance)
    runs, before = [run.run_id for run in reversed(instance.get_runs())], held(instance)
    monkeypatch.setenv("DAGSTER_HOME", instance.root_directory)
    assert (main(["prune"]), instance.get_runs_count()) == (0, 6)
    assert main(["prune", "--keep-days", "0"]) == 0
    assert "Deleted 1 old run," in capsys.readouterr().out
    assert {run.run_id for run in instance.get_runs()} == {*runs} - {runs[1]} >= {foreign.run_id}
    assert not list(Path(instance.root_directory).rglob(f"{runs[1]}*"))
    assert held(instance) == before
    states(hub, instance)


def test_a_dagster_without_the_private_names_only_records_more(hub, instance, monkeypatch):
    monkeypatch.setattr(internals, "_private", lambda *_: None)
    hub.submit("c-bad", forecast().drop(index=0))
    for _ in range(2):
        results = execute(hub, instance).get_asset_check_evaluations()
        assert [(r.partition[:5], r.passed) for r in results if r.partition] == [
            ("c-bad", False)
        ] * 2


def test_new_rejections_come_first_and_old_ones_alone_are_only_a_warning(hub, instance):
    hub.submit("a-one", forecast(1, ROUNDS[1]), ROUNDS[1])
    execute(hub, instance)
    assert (rejections(instance).passed, rejections(instance).severity.value) == (False, "WARN")
    hub.submit("c-bad", forecast().drop(index=0))
    execute(hub, instance)
    rows = [record.data for record in rejections(instance).metadata["rejected_files"].value.records]
    assert [(row["new"], row["file"][:5], row["round"]) for row in rows] == [
        ("new", "c-bad", ROUND),
        ("", "b-bad", ROUND),
    ]
    assert (rows[0]["check"], rejections(instance).severity.value) == ("req_vals", "ERROR")
