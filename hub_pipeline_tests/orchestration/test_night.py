"""Whatever was done to the instance, the next run leaves it agreeing with the warehouse."""

import dagster as dg
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from hub_pipeline_tests.support.dagster_checks import definitions, execute
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast, observe

FILES = dg.AssetKey(["hub", "submission_file"])
REJECTIONS = dg.AssetCheckKey(dg.AssetKey(["hub", "submissions"]), "no_rejections")


@pytest.fixture(autouse=True)
def _first_night(hub, instance):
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


def states(hub, instance):
    graph = definitions(hub).resolve_asset_graph()
    resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
    keys = graph.materializable_asset_keys
    assert {resolver.get_status(key).value for key in keys} == {"FRESH"}
    return {key.path[-1]: resolver.get_current_data_version(key).value for key in keys}


def rejections(instance):
    return instance.get_latest_asset_check_evaluation_record(REJECTIONS).evaluation


def test_a_cancelled_run_a_wipe_and_a_deleted_run_are_made_good(hub, instance):
    expected = {f"a-one/{ROUND}-a-one.csv": "SUCCEEDED", f"b-bad/{ROUND}-b-bad.csv": "FAILED"}

    def cancel():
        job = definitions(hub).resolve_job_def("hub_one_file")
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


def test_versions_change_with_the_data_alone_and_a_subset_leaves_nothing_stale(hub, instance):
    before = states(hub, instance)
    quiet = execute(hub, instance)
    assert states(hub, instance) == before
    assert not any(result.partition for result in quiet.get_asset_check_evaluations())
    observe(hub, [("US", 1, 40)])
    execute(hub, instance, asset_selection=[dg.AssetKey(["hub", "scores"])])
    changed = {name for name, version in states(hub, instance).items() if version != before[name]}
    assert changed == {
        "hub_files",
        "target_data",
        "scores",
        "joint_scores",
        "leaderboard",
        "evaluations",
        "report",
    }
    hub.submit("c-one", forecast(3))
    execute(hub, instance, asset_selection=[dg.AssetKey(["hub", "scores"])])
    assert states(hub, instance)["ensemble_files"] != before["ensemble_files"]
    assert "c-one" in (hub.out.folder / "report/index.html").read_text()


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
