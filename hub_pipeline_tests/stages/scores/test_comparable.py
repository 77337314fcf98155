"""Only what is comparable is scored or combined, and the rest has its reason."""

import copy

import numpy as np
import pandas as pd
import pytest
import scoringrules

from hub_pipeline.examples.hub_files import optional, required
from hub_pipeline.stats.scoring_rules import crps, quantile_scores
from hub_pipeline_tests.support.hubs import (
    ORIGIN,
    ROUND,
    ROUNDS,
    composition_hub,
    days_after,
    forecast,
    shares,
    trajectories,
)

HEADER = "target,location,date,observation"


def observe(hub, header, *lines, name="time-series.csv"):
    hub.write(f"target-data/{name}", "\n".join([header, *lines]))


def scored(hub, columns, where="true"):
    query = f"SELECT {columns} FROM scores WHERE source = 'submitted' AND {where} ORDER BY ALL"
    return hub.out.update().rows(query)


def messages(hub):
    query = "SELECT message FROM problems UNION ALL SELECT coalesce(note, '') FROM leaderboard"
    return " ".join(text for (text,) in hub.out.rows(query))


@pytest.mark.parametrize("layout", ["cell", "partition", "no column"])
def test_a_null_is_a_value_and_no_wildcard(hub, layout):
    del hub.blocks[1:]
    hub.blocks.append(copy.deepcopy(hub.blocks[0]))
    hub.blocks[0]["task_ids"]["age"] = optional([])
    hub.blocks[1]["task_ids"]["age"] = optional(["old"])
    hub.save_tasks()
    rows = forecast().query("target == 'cases'")
    hub.submit("a-one", pd.concat([rows.assign(age=None), rows.assign(age="old")]))
    name = (
        "time-series/age=__HIVE_DEFAULT_PARTITION__/0.csv"
        if layout == "partition"
        else "time-series.csv"
    )
    observe(
        hub,
        HEADER + ",age" * (layout == "cell"),
        f"cases,US,{ROUNDS[1]},9" + ",NA" * (layout == "cell"),
        name=name,
    )
    assert scored(hub, "age, observation") == [(None, 9)]
    assert "there is no observation for them" in messages(hub)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (f"cases,US,{ROUNDS[1]},9,2025-01-08", "before the period's end"),
        (f"cases,US,{ROUNDS[1]},-9,2025-02-01", "outside the target's bounds"),
        ("cases,US,2025-01-12,9,2025-02-01", "set rules.target_end_date"),
        (f"cases,US,{ROUND},9,2025-02-01", "not observed yet"),
        (f"trend,US,{ROUNDS[1]},9,2025-02-01", "oracle-output"),
    ],
)
def test_what_is_no_fit_observation_is_not_scored_against(hub, line, reason):
    hub.submit("a-one", forecast())
    observe(hub, HEADER + ",as_of", line)
    assert scored(hub, "wis") == []
    assert reason in messages(hub)


def test_a_target_without_a_step_has_no_date(scenarios):
    del scenarios.blocks[0]["target_metadata"][0]["time_unit"]
    scenarios.save_tasks()
    scenarios.submit("a-one", trajectories())
    observe(scenarios, HEADER + ",age_group", f"inc hosp,US,{days_after(ORIGIN, 6)},9,0-130")
    assert scored(scenarios, "wis") == []
    assert "give the target a time_unit" in messages(scenarios)


@pytest.mark.parametrize("ends_are_required", [True, False])
def test_models_are_ranked_only_on_like_levels(hub, ends_are_required):
    hub.tasks["schema_version"] = "v3.0.0"
    ends, inner = [0.025, 0.975], [0.25, 0.5, 0.75]
    levels = required(ends, inner) if ends_are_required else optional(sorted(ends + inner))
    hub.blocks[0]["output_type"]["quantile"]["output_type_id"] = levels
    hub.save_tasks()
    for model in ("a-full", "b-full"):
        hub.submit(model, forecast())
    hub.submit("c-ends", forecast(2).query("output_type_id not in ['0.25', '0.5', '0.75']"))
    observe(hub, HEADER, f"cases,US,{ROUNDS[1]},48")
    hub.configure(baseline="a-full")
    query = "SELECT relative_wis, note FROM leaderboard WHERE target = 'cases' ORDER BY model_id"
    first, second, (relative, note), ours = hub.out.update().rows(query)
    assert first[0] == second[0] == ours[0] == 1
    if ends_are_required:
        assert relative == pytest.approx((100 - 20) / (50 - 10))
        assert "required levels alone" in first[1]
    else:
        assert relative is None
        assert "quantile levels are not those of most models" in note


def test_the_parts_of_wis_need_levels_that_pair_up():
    scores = quantile_scores(
        np.array([0.1, 0.5, 0.9]), np.array([[1, 2, np.nan], [1, 2, 3]]), np.zeros(2)
    )
    assert np.isnan(scores["dispersion"]).tolist() == [True, False]
    assert not np.isnan(scores["wis"]).any()


def test_categories_in_two_lists_have_no_rps(hub):
    hub.tasks["schema_version"] = "v3.0.0"
    hub.blocks[1]["output_type"]["pmf"]["output_type_id"] = required(["down", "up"], ["flat"])
    hub.save_tasks()
    hub.submit("a-one", forecast())
    header = "target,location,date,output_type,output_type_id,oracle_value"
    observe(hub, header, f"trend,US,{ROUNDS[1]},pmf,up,1", name="oracle-output.csv")
    assert scored(hub, "rps, log_score") == [(None, pytest.approx(np.log(2)))]


def test_means_and_cdfs_are_scored(hub):
    hub.submit("a-one", pd.concat([forecast(), forecast().iloc[[5]].assign(output_type="mean")]))
    header = "target,location,date,output_type,output_type_id,oracle_value"
    steps = [f"peak time,06,,cdf,{week},{int(week > 10)}" for week in (2, 10, 11)]
    lines = [f"cases,US,{ROUNDS[1]},mean,,33", "peak time,US,,mean,,7", *steps]
    observe(hub, header, *lines, name="oracle-output.csv")
    assert scored(hub, "location, se_mean, round(rps, 9)") == [
        ("06", None, 0.37),
        ("US", 9, None),
        ("US", None, 0.17),
    ]


def test_crps_agrees_with_scoringrules():
    rng = np.random.default_rng(2)
    samples, observed = rng.gamma(2, 50, (50, 40)), rng.gamma(1, 150, 50)
    expected = scoringrules.crps_ensemble(observed, samples, estimator="nrg")
    np.testing.assert_allclose(crps(np.c_[samples, np.full(50, np.nan)], observed), expected)


def test_a_trajectory_that_stops_early_has_no_peak(scenarios):
    for block in scenarios.blocks[:3]:
        block["task_ids"]["horizon"] = required([1, 2], [3])
    scenarios.save_tasks()
    scenarios.submit("a-full", trajectories())
    scenarios.submit("b-short", trajectories().query("horizon < 3"))
    query = "SELECT target, max(n_models) FROM ensemble GROUP BY ALL ORDER BY ALL"
    assert [n for _, n in scenarios.out.update().rows(query)] == [2, 2, 1, 1]


def test_sums_and_peaks_are_observed_once_their_weeks_are(scenarios):
    scenarios.submit("a-one", trajectories())
    weeks = {"US": {1: 5, 2: 9, 3: 9}, "06": {1: 1, 3: 2}}
    lines = [
        f"inc hosp,{place},{days_after(ORIGIN, 7 * h - 1)},{y},0-130"
        for place in weeks
        for h, y in weeks[place].items()
    ]
    observe(scenarios, HEADER + ",age_group", *lines)
    assert scored(
        scenarios,
        "target, location, horizon, observation",
        "scenario_id = 'A-1' AND target <> 'inc hosp'",
    ) == [
        ("cum hosp", "06", 1, 1),
        *(("cum hosp", "US", h, y) for h, y in {1: 5, 2: 14, 3: 23}.items()),
        ("peak size hosp", "US", None, 9),
        ("peak time hosp", "US", None, None),
    ]
    task = "scenario_id = 'A-1' AND location = 'US' AND target = 'peak time hosp'"
    cdf = scenarios.out.frame(f"FROM cdfs WHERE {task} ORDER BY output_type_id").value
    assert scored(scenarios, "rps", task) == [(pytest.approx(((cdf - [0, 1, 1]) ** 2).sum()),)]


class TestCompositions:
    @pytest.fixture
    def hub(self, tmp_path):
        hub = composition_hub(tmp_path / "hub")
        hub.submit("a-one", shares((0.5, 0.25, 0.25)))
        return hub

    def count(self, hub, **counts):
        observe(
            hub,
            "location,day,clade,observation",
            *(f"US,2025-01-02,{c},{n}" for c, n in counts.items()),
        )

    def test_counts_become_shares(self, hub):
        self.count(hub, A=1, B=0, C=3)
        assert scored(hub, "clade, observation") == [("A", 0.25), ("B", 0), ("C", 0.75)]

    @pytest.mark.parametrize(
        ("counts", "reason"),
        [
            ({"A": 1, "B": 0}, "not those that were forecast"),
            ({"A": 1, "B": 0, "C": 0, "D": 1}, "not those that were forecast"),
            ({"A": 0, "B": 0, "C": 0}, "nothing was counted"),
        ],
    )
    def test_shares_need_the_whole(self, hub, counts, reason):
        self.count(hub, **counts)
        assert (scored(hub, "clade"), reason in messages(hub)) == ([], True)

    def test_the_parts_are_named_where_two_task_ids_could_be_them(self, hub):
        hub.blocks[0]["task_ids"]["lab"] = optional(["x", "y"])
        hub.save_tasks()
        hub.submit("a-one", shares((0.5, 0.25, 0.25)).assign(lab="x"))
        observe(
            hub, "location,day,lab,clade,observation", *(f"US,2025-01-02,x,{c},1" for c in "ABC")
        )
        assert (scored(hub, "clade"), "rules.parts" in messages(hub)) == ([], True)
        hub.configure(rules={"parts": "clade"})
        assert scored(hub, "DISTINCT observation") == [(pytest.approx(1 / 3),)]

    def test_the_ensemble_is_a_composition_too(self, hub):
        hub.submit("b-one", shares((0.1, 0.8, 0.1)))
        hub.submit("c-one", shares((0.1, 0.1, 0.8)))
        assert hub.out.update().one("SELECT sum(value) FROM ensemble") == pytest.approx(2)


def test_a_relative_score_is_called_scaled_only_if_it_is(hub):
    """The baseline's median is exactly right in one location, so nothing scales to that error."""
    for model, scale in {"a-one": 2, "b-one": 3, "z-base": 1}.items():
        hub.submit(model, forecast(scale))
    observe(hub, HEADER, f"cases,US,{ROUNDS[1]},30", f"cases,06,{ROUNDS[1]},40")
    hub.configure(baseline="z-base", ensembles=[], evaluations=[{"name": "all"}])
    assert hub.out.update().rows(
        "SELECT by_value, baseline, relative_wis > 1, round(relative_ae_median, 9) FROM "
        "evaluations "
        "WHERE by_column = 'location' AND model_id = 'a-one' ORDER BY 1"
    ) == [("06", "z-base", True, 2), ("US", "z-base", True, None)]
