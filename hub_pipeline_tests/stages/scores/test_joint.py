import numpy as np
import pytest

from hub_pipeline_tests.support.hubs import (
    ORIGIN,
    composition_hub,
    days_after,
    scenario_hub,
    shares,
    trajectories,
    with_sample_ids,
)

OBSERVED = {1: 300, 2: 500, 3: 400}


def observe(hub, weeks):
    lines = [f"inc hosp,US,0-130,{days_after(ORIGIN, 7 * n - 1)},{OBSERVED[n]}" for n in weeks]
    hub.write(
        "target-data/time-series.csv",
        "\n".join(["target,location,age_group,date,observation", *lines]),
    )


def test_a_trajectory_is_scored_once_all_of_it_is_observed(tmp_path):
    compound = ("origin_date", "scenario_id", "location", "age_group")
    hub, rows = scenario_hub(tmp_path / "hub", compound), trajectories()
    hub.submit("a-one", with_sample_ids(rows, *compound))
    observe(hub, [1, 2])
    assert hub.out.update().rows("FROM joint_scores") == []
    observe(hub, [1, 2, 3])
    own = rows.query("scenario_id == 'B-1' and location == 'US' and age_group == '0-130'")
    x = own.pivot(index="run_grouping", columns="horizon", values="value").to_numpy()
    apart = np.linalg.norm(x[:, None] - x, axis=2).mean()
    expected = np.linalg.norm(x - list(OBSERVED.values()), axis=1).mean() - apart / 2
    query = (
        "SELECT target, horizon, target_end_date, n_tasks, energy FROM joint_scores WHERE "
        "scenario_id = 'B-1'"
    )
    assert hub.out.update().rows(query) == [("inc hosp", None, None, 3, pytest.approx(expected))]


def test_without_a_compound_set_there_is_no_vector_and_the_operator_is_reported(tmp_path):
    hub = scenario_hub(tmp_path / "hub", ())
    hub.submit(
        "a-one", with_sample_ids(trajectories(), "scenario_id", "location", "age_group", "horizon")
    )
    observe(hub, [1, 2, 3])
    assert any("no compound_taskid_set" in message for _, _, message in hub.problems())
    assert hub.out.rows("FROM joint_scores") == []


def test_shares_get_the_brier_score_of_their_mean_and_none_without_counts(tmp_path):
    hub = composition_hub(tmp_path / "hub")
    hub.submit("a-mean", shares((0.5, 0.25, 0.25)))
    hub.submit("b-samples", shares((0.75, 0.25, 0), (0.25, 0.25, 0.5)))
    counts = {"2025-01-02": (6, 3, 1), "2025-01-03": (0, 0, 0)}
    lines = [f"US,{day},{c},{n}" for day in counts for c, n in zip("ABC", counts[day], strict=True)]
    hub.write("target-data/time-series.csv", "\n".join(["location,day,clade,observation", *lines]))
    brier = (
        sum(c * (p - 1) ** 2 + (10 - c) * p**2 for c, p in ((6, 0.5), (3, 0.25), (1, 0.25))) / 20
    )
    found = hub.out.update().rows(
        "SELECT model_id, day::TEXT, clade, brier FROM joint_scores ORDER BY 1"
    )
    assert found == [
        (m, "2025-01-02", None, pytest.approx(brier)) for m in ("a-mean", "b-samples", "hub-median")
    ]
