import pandas as pd
import pytest

from hub_pipeline.common.budget import Budget
from hub_pipeline.gate.hub_check import inspect_hub
from hub_pipeline_tests.support.dagster_checks import execute
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast, observe
from hub_pipeline_tests.support.warehouses import documented_exports


@pytest.fixture(autouse=True)
def _two_rounds(hub):
    for round_id in ROUNDS[:2]:
        hub.submit("a-one", forecast(1, round_id), round_id)


def written(hub):
    folder = hub.out.update(with_files=True).folder / "exports"
    return {p.relative_to(folder).as_posix(): p.stat().st_ino for p in folder.rglob("*.*")}


def test_only_the_files_that_changed_are_rewritten(hub):
    hub.write("weekly.sql", "FROM ensemble; -- all of it")
    hub.configure(
        exports=[
            {"name": "weekly", "query": "weekly.sql", "by": "round_id", "format": "parquet"},
            {"name": "text", "query": "SELECT unnest(['a', '=b']) AS x ORDER BY x DESC"},
        ]
    )
    first, second = (f"weekly/{round_id}.parquet" for round_id in ROUNDS[:2])
    before = written(hub)
    assert before.keys() == {first, second, "text.csv"}
    assert list(pd.read_csv(hub.out.folder / "exports/text.csv").x) == ["a", "'=b"]
    hub.submit("b-one", forecast(2, ROUNDS[1]), ROUNDS[1])
    after = written(hub)
    assert [name for name in after if after[name] != before[name]] == [second]
    assert set(pd.read_parquet(hub.out.folder / "exports" / first).round_id) == {ROUND}
    (hub.out.folder / "exports" / first).unlink()
    assert written(hub).keys() == before.keys()
    hub.configure()
    assert written(hub) == {}


@pytest.mark.parametrize(
    ("export", "cause"),
    [
        ({"query": "FROM nowhere"}, "nowhere does not exist"),
        ({"query": "DROP TABLE scores"}, "give one SELECT"),
        ({"query": "FROM read_text('{secret}')"}, "disabled by configuration"),
        ({"query": "{secret}"}, "lies outside the hub"),
        ({"query": "gone.sql"}, "does not exist"),
        ({"query": "SELECT 1", "by": "round_id"}, "no round_id column"),
        ({"query": "SELECT '../up' AS round_id", "by": "round_id"}, "cannot name a file"),
        ({"query": "SELECT max(hash(range)) FROM range(1e13::BIGINT)", "seconds": 0.2}, "seconds"),
    ],
)
def test_one_that_fails_is_a_problem_and_loses_its_files(hub, tmp_path, export, cause):
    (secret := tmp_path / "secret.sql").write_text("SELECT 1")
    good = {"name": "good", "query": "FROM models"}
    hub.configure(exports=[good | {"name": "bad"}, good])
    assert written(hub).keys() == {"bad.csv", "good.csv"}
    hub.configure(
        exports=[export | {"name": "bad", "query": export["query"].format(secret=secret)}, good]
    )
    assert written(hub).keys() == {"good.csv"}
    assert cause in hub.out.one("SELECT message FROM problems WHERE area = 'exports'")


def test_each_is_an_asset_and_a_failure_is_summary_of_the_same_run(hub, server):
    hub.configure(
        exports=[{"name": "a-b", "query": "FROM models"}, {"name": "bad", "query": "FROM nowhere"}]
    )
    result = execute(hub, None, fields={"notify": server.url})
    made = {"/".join(e.asset_key.path[1:]) for e in result.get_asset_materialization_events()}
    assert {"exports", "exports/a-b", "report"} <= made and "exports/bad" not in made
    assert "The export 'bad' failed" in server.posts[-1]


def test_the_documented_oracle_output_gives_the_scores_of_its_time_series(hub):
    observe(hub, [("US", -3, 20), ("US", 1, 33), ("06", 2, 12)])
    hub.configure(exports=[{"name": "oracle-output", "query": documented_exports()[1]}])
    before = hub.out.update(with_files=True).rows("FROM scores ORDER BY ALL")
    (hub.root / "target-data/time-series.csv").unlink()
    text = (hub.out.folder / "exports/oracle-output.csv").read_text()
    hub.write("target-data/oracle-output.csv", text)
    assert len(text.splitlines()) == 1 + 2 * 2
    assert inspect_hub(hub.root, None, Budget()).faults == []
    assert hub.out.update().rows("FROM scores ORDER BY ALL") == before != []


def test_a_pivot_is_written_and_a_query_on_the_clock_is_run_again(hub):
    hub.submit("a-one", forecast())
    pivot = "PIVOT (SELECT location, horizon FROM quantiles) ON horizon ORDER BY location DESC"
    hub.configure(
        exports=[
            {"name": "wide", "query": pivot},
            {"name": "time", "query": "SELECT now() AS made"},
        ]
    )
    folder = hub.out.update(with_files=True).folder / "exports"
    assert pd.read_csv(folder / "wide.csv", dtype=str).values.tolist() == [
        ["US", "10", "10"],
        ["06", "10", "10"],
    ]
    first = (folder / "time.csv").read_text()
    hub.out.update(with_files=True)
    assert (folder / "time.csv").read_text() != first
