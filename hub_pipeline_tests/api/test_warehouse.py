"""The functions give what the pipeline stores, for every output type."""

import pandas as pd
import pytest

import hub_pipeline as hp
from hub_pipeline_tests.support.frames import (
    assert_ensemble_as_stored,
    assert_leaderboard_as_stored,
    assert_scores_as_stored,
)
from hub_pipeline_tests.support.hubs import BINS, ROUND, ROUNDS, forecast, observe, trajectories

OPTIONS = {
    "hub-median": {},
    "hub-mean": {"method": "mean", "clip": 1.5, "weights": "per_team"},
    "hub-pool": {"method": "linear_pool", "trim": 1},
}


@pytest.fixture
def out(hub):
    for model, scale in {"a-one": 1, "a-two": 1.2, "b-one": 2, "c-one": 4}.items():
        hub.submit(model, forecast(scale, locations=["US", "06"][: 1 + (scale != 1)]))
    observe(
        hub, [(place, week, 35 + week, 7 * week) for place in ("US", "06") for week in (-1, 1, 2)]
    )
    oracle = [f"trend,US,2025-01-11,pmf,{name},{int(name == 'flat')}" for name in BINS]
    oracle += [f"peak time,US,,cdf,{week},{int(week > 2)}" for week in (2, 10, 11)]
    header = "target,location,target_end_date,output_type,output_type_id,oracle_value"
    hub.write("target-data/oracle-output.csv", "\n".join([header, *oracle]))
    hub.configure(
        baseline="b-one", ensembles=[{"id": name, **one} for name, one in OPTIONS.items()]
    )
    return hub.out.update()


def test_ensembles_scores_and_ranks_are_the_pipelines(out):
    for ensemble_id, options in OPTIONS.items():
        assert_ensemble_as_stored(out, ensemble_id, **options)
    series, oracle = (
        pd.read_csv(path, dtype={"location": str})
        for path in sorted(out.hub.glob("target-data/*"))[::-1]
    )
    series = series.rename(columns={"date": "target_end_date", "observation": "oracle_value"})
    scores = assert_scores_as_stored(out, pd.concat([series, oracle]), categories=BINS)
    assert set(scores.target) == {"cases", "trend", "peak time"}
    assert_leaderboard_as_stored(
        hp.leaderboard(scores, baseline="b-one"), out, "source = 'submitted'"
    )
    assert_leaderboard_as_stored(hp.leaderboard(out.frame("FROM scores"), baseline="b-one"), out)


def test_samples_are_combined_and_scored_as_in_the_pipeline(scenarios):
    del scenarios.blocks[2:]
    scenarios.save_tasks()
    for seed, model in enumerate(["a-one", "b-one"]):
        scenarios.submit(model, trajectories(seed=seed))
    series = "target,location,age_group,date,observation\ninc hosp,US,0-130,2020-12-26,400"
    scenarios.write("target-data/time-series.csv", series)
    out = scenarios.out.update()
    assert_ensemble_as_stored(out, "hub-median")
    assert assert_scores_as_stored(out, out.frame("FROM observations")).crps.notna().all()


def test_rank_gives_the_leaderboard_that_submitting_would(hub, out):
    before = out.warehouse.read_bytes()
    board = hp.open_warehouse(out.folder).rank(forecast(1.1).assign(model_id="my-model"))
    assert out.warehouse.read_bytes() == before
    hub.submit("my-model", forecast(1.1))
    assert_leaderboard_as_stored(
        board.query("source == 'submitted'"), out.update(), "source = 'submitted'"
    )


def test_the_warehouse_can_be_queried_but_not_changed(out, tmp_path):
    warehouse = hp.open_warehouse(out.warehouse)
    assert list(warehouse.known_observations(ROUND).observation) == [34, 34]
    assert len(warehouse.known_observations(pd.Timestamp(ROUNDS[2]))) == 5
    for call in (
        lambda: warehouse.sql("DROP TABLE scores"),
        lambda: warehouse.known_observations("2025-01-05"),
        lambda: warehouse.rank(forecast().assign(model_id="my-model").drop(columns="location")[:5]),
        lambda: hp.open_warehouse(tmp_path),
    ):
        with pytest.raises(hp.InputError):
            call()
