import re

import dagster as dg
import pytest

from hub_pipeline.orchestration import HubResource, HubResults, build_definitions
from hub_pipeline.orchestration.hub_lists import listed_hubs
from hub_pipeline_tests.support.dagster_checks import documented_assets, execute
from hub_pipeline_tests.support.hubs import ROUND, forecast

FAILING = """
import dagster as dg
from hub_pipeline.orchestration import HubResource, HubResults

@dg.asset(deps=[["hub", "ensemble"]])
def mine(hub_hub: HubResource, results: HubResults):
    assert type(hub_hub) is HubResource
    with results.connect() as database:
        database.execute("CREATE TABLE mine AS SELECT 1")

@dg.asset_check(asset=["hub", "ensemble"])
def plausible():
    return dg.AssetCheckResult(passed=False, description="Too high.")
"""


@pytest.fixture
def file(hub, tmp_path):
    hub.submit("a-one", forecast())
    hub.submit("b-bad", forecast().drop(index=0))
    return tmp_path / "mine.py"


def test_the_documented_example_runs_and_is_remembered_for_the_ui(hub, file, run):
    file.write_text(documented_assets("flu"))
    run("--name", "flu", "--assets", str(file))
    letter = (hub.out.folder / "letter-b-bad.txt").read_text()
    assert letter.startswith(f"b-bad/{ROUND}-b-bad.csv: ")
    (listed,) = listed_hubs(str(hub.out.folder / ".state/hubs.json"))
    assert listed.assets == str(file)


def test_a_failing_asset_loses_nothing_of_ours_and_is_reported(hub, file, run, server):
    file.write_text(FAILING)
    messages = run("--assets", str(file), "--notify", server.url, status=2)
    assert re.search("The step mine failed.*read-only", messages.err)
    assert "The check plausible failed. Too high." in messages.err
    assert "Newly rejected" in messages.out and "Newly rejected" in server.posts[0]
    assert (hub.out.folder / "report/index.html").exists()
    assert len(server.posts) == 2 and "The step mine failed" in server.posts[1]

    fields = {"assets": str(file), "notify": server.url}
    result = execute(hub, None, fields=fields, raise_on_error=False)
    assert result.get_failed_step_keys() == {"mine"}
    assert len(server.posts) == 3 and "read-only" in server.posts[2]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "There is no file"),
        ("x = 1", "defines no asset"),
        ("\nimport no_such_thing", "line 2, could not be loaded. ModuleNotFoundError"),
        (FAILING.replace("results", "other"), "resource with key 'other'"),
    ],
)
def test_a_file_that_cannot_be_loaded_fails_the_run_after_our_steps(hub, file, source, cause):
    if source:
        file.write_text(source)
    result = execute(hub, None, fields={"assets": str(file)}, raise_on_error=False)
    (failure,) = result.get_step_failure_events()
    assert cause in failure.step_failure_data.user_failure_data.description
    assert result.is_node_success("hub__report")


def test_given_assets_join_the_job_of_their_own_hub_and_an_executor_can_be_merged(hub, tmp_path):
    @dg.asset(deps=[["b", "ensemble"]])
    def first(b_results: HubResults): ...

    @dg.asset(deps=[first])
    def second(): ...

    hubs = [HubResource(hub=str(hub.root), out=str(tmp_path / n), name=n) for n in "ab"]
    merged = dg.Definitions.merge(
        build_definitions(*hubs, assets=[first, second]),
        dg.Definitions(executor=dg.multiprocess_executor),
    )
    dg.Definitions.validate_loadable(merged)
    for name, expected in (("a", set()), ("b", {first.key, second.key})):
        job = merged.resolve_job_def(f"{name}_nightly")
        assert job.asset_layer.executable_asset_keys & {first.key, second.key} == expected
        assert job.executor_def is dg.in_process_executor
