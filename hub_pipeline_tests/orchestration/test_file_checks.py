"""Dagster holds each file's latest results, whatever storage it has and whatever ran last."""

import dagster as dg
import pytest

from hub_pipeline_tests.support.dagster_checks import definitions, execute
from hub_pipeline_tests.support.hubs import ROUND, forecast, observe

FILES = dg.AssetKey(["hub", "submission_file"])
FORMAT = dg.AssetCheckKey(FILES, "format")
REJECTED = f"b-bad/{ROUND}-b-bad.csv"


@pytest.fixture(autouse=True)
def _submissions(hub):
    hub.submit("b-bad", forecast().replace("06", "Atlantis"))
    hub.submit("c-one", forecast())


def checked_files(result):
    results = [one for one in result.get_asset_check_evaluations() if one.check_name == "format"]
    return sorted(one.partition[:5] for one in results if one.partition)


def test_a_run_with_nothing_new_skips_no_check(hub, instance):
    def statuses():
        history = instance.event_log_storage.get_asset_check_execution_history(FORMAT, limit=20)
        return [(one.partition, one.status.value) for one in history]

    execute(hub, instance)
    first = statuses()
    assert first[0] == (REJECTED, "FAILED")
    execute(hub, instance)
    execute(hub, instance, "hub_one_file")
    assert statuses() == first

    # This is what the UI's button "Execute all" starts.
    job = definitions(hub).resolve_implicit_global_asset_job_def()
    only_check = job.get_subset(asset_selection=set(), asset_check_selection={FORMAT})
    (summary,) = only_check.execute_in_process(instance=instance).get_asset_check_evaluations()
    assert statuses() == [(None, "FAILED"), *first]
    assert summary.metadata["failed_files"].value == 1


def test_an_implausible_file_is_accepted_and_fails_its_own_check_as_a_warning(hub, instance):
    def result_of_c_one():
        results = execute(hub, instance).get_asset_check_evaluations()
        return {one.check_name: one for one in results if (one.partition or "").startswith("c-")}

    assert result_of_c_one()["plausibility"].passed
    observe(hub, [("US", week, 500) for week in range(-4, 0)])
    results = result_of_c_one()
    assert (results["format"].passed, results["plausibility"].passed) == (True, False)
    assert results["plausibility"].severity is dg.AssetCheckSeverity.WARN


def test_a_range_of_files_is_validated_again_in_one_run(hub, instance):
    execute(hub, instance)
    first, last = instance.get_dynamic_partitions("hub_files")
    tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
    assert checked_files(execute(hub, instance, "hub_one_file", tags=tags)) == ["b-bad", "c-one"]


def test_a_storage_may_be_unable_to_list_results_by_partition(hub, instance, monkeypatch):
    def not_offered(*arguments, **options):
        raise NotImplementedError

    storage = type(instance.event_log_storage)
    monkeypatch.setattr(storage, "get_asset_check_partition_info", not_offered)
    assert checked_files(execute(hub, instance)) == ["b-bad", "c-one"]
    hub.submit("d-one", forecast())
    assert checked_files(execute(hub, instance)) == ["d-one"]


def test_the_asset_submissions_gives_each_rejected_files_message_and_a_link_to_it(hub, instance):
    execute(hub, instance)
    latest = instance.get_latest_materialization_event(dg.AssetKey(["hub", "submissions"]))
    (line,) = latest.asset_materialization.metadata["rejected_files"].value.splitlines()
    assert f"partition={REJECTED.replace('/', '%2F')})" in line
    assert "Atlantis" in line
