import re
from datetime import timedelta
from itertools import pairwise

import dagster as dg
import pytest

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.orchestration import build_definitions
from hub_pipeline.orchestration.hub_lists import listed_hubs
from hub_pipeline_tests.support.dagster_checks import check_results, definitions, execute
from hub_pipeline_tests.support.hubs import ORIGIN, changed, forecast, trajectories
from hub_pipeline_tests.support.warehouses import REPOSITORY


def file_of(model):
    return f"{model}/{ORIGIN}-{model}.csv"


def test_each_file_is_a_partition_with_its_own_checks(scenarios, instance):
    scenarios.submit("a-good", trajectories())
    scenarios.submit("b-negative", changed(trajectories(), [0], value=-1.0))
    scenarios.submit("c-broken", trajectories().drop(index=0))
    removed = scenarios.submit("d-repaired", trajectories().assign(target="INC HOSP"))
    result = execute(scenarios, instance)
    results = check_results(instance.root_directory)
    # A rejected file's values are compared with nothing, and so do not pass.
    failing = {"b-negative": ["format", "plausibility"], "c-broken": ["grouping", "plausibility"]}
    assert {key: result.passed for key, result in results.items()} == {
        (file_of(model), check): check not in failing.get(model, ())
        for model in ("a-good", "b-negative", "c-broken", "d-repaired")
        for check in ("format", "grouping", "plausibility")
    }
    broken = results[file_of("c-broken"), "grouping"]
    assert broken.severity is dg.AssetCheckSeverity.ERROR
    assert broken.metadata["findings"].value[0]["check"] == "group_complete"
    assert results[file_of("d-repaired"), "format"].metadata["status"].value == "warning"
    events = result.get_asset_materialization_events()
    (stored,) = [
        e.materialization.metadata for e in events if e.asset_key.path[-1] == "model_output"
    ]
    assert stored["dagster/row_count"].value == 360
    assert "run_grouping" in [
        column.name for column in stored["dagster/column_schema"].value.columns
    ]

    scenarios.submit("c-broken", trajectories())
    removed.unlink()
    evaluations = execute(scenarios, instance).get_asset_check_evaluations()
    assert {(e.partition, e.passed) for e in evaluations if e.partition} == {
        (file_of("c-broken"), True)
    }
    assert file_of("d-repaired") not in instance.get_dynamic_partitions("hub_files")


def test_one_file_can_be_run_again(scenarios, instance):
    scenarios.submit("a-one", trajectories().drop(index=0))
    execute(scenarios, instance)
    scenarios.submit("a-one", trajectories())
    result = execute(scenarios, instance, "hub_one_file", partition_key=file_of("a-one"))
    found = {(e.partition, e.check_name, e.passed) for e in result.get_asset_check_evaluations()}
    assert found == {
        (file_of("a-one"), check, True) for check in ("format", "grouping", "plausibility")
    }
    assert scenarios.out.one("SELECT count(*) FROM model_output") == 180


def test_faulty_observations_fail_their_check_and_not_the_run(hub, instance):
    hub.submit("a-one", forecast())
    hub.write("target-data/time-series.csv", "nothing,useful\n1,2\n")
    evaluations = execute(hub, instance).get_asset_check_evaluations()
    assert [e.asset_key.path[-1] for e in evaluations if not e.passed] == ["target_data"]


def test_a_broken_hub_loads_and_its_run_says_why_it_fails(hub, instance):
    hub.configure(rulez={})
    result = execute(hub, instance, raise_on_error=False)
    assert not result.success
    assert "did you mean 'rules'" in str(result.all_events)


def test_an_error_in_pipeline_yml_is_shown_and_removes_no_asset(scenarios, caplog):
    exports = [{"name": "mine", "query": "FROM ensemble"}]
    scenarios.configure(contrasts={"reference": "A"}, exports=exports)
    sound = definitions(scenarios).resolve_asset_graph()
    scenarios.configure(contrasts={"reference": "Z"}, exports=exports)
    broken = definitions(scenarios).resolve_asset_graph()
    assert broken.get_all_asset_keys() == sound.get_all_asset_keys()
    assert broken.asset_check_keys == sound.asset_check_keys
    assert "'Z'" in broken.get(dg.AssetKey(["hub", "hub_files"])).description
    assert "contrasts.reference" in caplog.text


def test_an_asset_downstream_of_the_files_is_asked_for_each_file_that_changed(hub, instance):
    @dg.asset(
        deps=[["hub", "submission_file"]],
        partitions_def=dg.DynamicPartitionsDefinition(name="hub_files"),
        automation_condition=dg.AutomationCondition.any_deps_updated(),
    )
    def receipt():
        pass

    loaded = dg.Definitions.merge(definitions(hub), dg.Definitions(assets=[receipt]))
    cursor, asked = None, []
    for models in ([], ["a-one", "b-one"], [], ["b-one"]):
        for model in models:
            hub.submit(model, forecast(len(asked)))
        execute(hub, instance)
        tick = dg.evaluate_automation_conditions(loaded, instance, cursor=cursor)
        cursor = tick.cursor
        asked.append(sorted(file[:5] for file in tick.get_requested_partitions(receipt.key)))
    assert asked == [[], ["a-one", "b-one"], [], ["b-one"]]


def test_the_schedule_is_nightly_in_the_hubs_time_zone(hub):
    schedule = definitions(hub).resolve_schedule_def("hub_every_night")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 2 * * *", "Europe/Rome")


def test_the_sensor_asks_for_a_run_only_after_a_change(hub, instance):
    loaded = definitions(hub)
    sensor, cursor, asked = loaded.resolve_sensor_def("hub_changed_files"), None, []
    for change in (None, None, lambda: hub.submit("a-one", forecast()), None):
        if change:
            change()
        tick = sensor.evaluate_tick(dg.build_sensor_context(instance, cursor, definitions=loaded))
        cursor = tick.cursor
        asked.append(len(tick.run_requests))
    assert asked == [1, 0, 1, 0]


def test_the_hubs_in_data_load_side_by_side(tmp_path):
    loaded = build_definitions(*listed_hubs(str(REPOSITORY / "data"), tmp_path))
    dg.Definitions.validate_loadable(loaded)
    graph = loaded.resolve_asset_graph()
    assert len({key.path[0] for key in graph.get_all_asset_keys()}) == 7
    assert all(node.description for node in graph.asset_nodes)
    flow = [
        "hub_files",
        "submission_file",
        "submissions",
        "model_output",
        "quantiles",
        "ensemble",
        "scores",
        "leaderboard",
        "report",
    ]
    for before, after in pairwise(flow):
        ancestors = graph.get_ancestor_asset_keys(dg.AssetKey(["rsv_hub", after]))
        assert dg.AssetKey(["rsv_hub", before]) in ancestors
    for name in ("contrasts", "ensemble_contrasts", "period_totals"):
        ancestors = graph.get_ancestor_asset_keys(dg.AssetKey(["rsv_hub", "report"]))
        assert dg.AssetKey(["rsv_hub", name]) in ancestors
    checks = {(key.asset_key.path[0], key.name) for key in graph.asset_check_keys}
    assert ("rsv_hub", "grouping") in checks
    assert ("forecast_hub", "grouping") not in checks


def test_an_operator_can_list_hubs(hub, tmp_path):
    (tmp_path / "hubs.yml").write_text(
        "hubs:\n- {hub: hub, out: results, name: flu, cron: '0 5 * * *'}\n"
    )
    (listed,) = listed_hubs(str(tmp_path / "hubs.yml"))
    assert (listed.hub, listed.out, listed.prefix) == (
        str(hub.root),
        str(tmp_path / "results"),
        "flu",
    )


def test_only_two_modules_import_dagsters_private_names():
    private = re.compile(r"dagster\w*\._")
    files = (REPOSITORY / "hub_pipeline").rglob("*.py")
    assert {file.name for file in files if private.search(file.read_text())} == {
        "internals.py",
        "event_log.py",
    }


@pytest.mark.parametrize(
    ("cron", "hours"), [("0 2 * * *", 27), ("0 2 * * 1-5", 75), ("0 * * * *", 4), ("@weekly", 171)]
)
def test_the_report_is_due_after_the_schedules_longest_gap(hub, cron, hours):
    report = definitions(hub, cron=cron).resolve_asset_graph().get(dg.AssetKey(["hub", "report"]))
    assert report.freshness_policy.fail_window.to_timedelta() == timedelta(hours=hours)


@pytest.mark.parametrize("cron", ["nightly", "0 2 * *", "0 2 31 2 *"])
def test_a_wrong_cron_is_named(hub, cron):
    with pytest.raises(PipelineError, match="is not a schedule"):
        definitions(hub, cron=cron)
