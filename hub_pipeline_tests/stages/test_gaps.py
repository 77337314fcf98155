"""Each task without a baseline, an ensemble or a score is counted, with its cause."""

import pytest

from hub_pipeline_tests.support.hubs import (
    ORIGIN,
    ROUND,
    days_after,
    forecast,
    observe,
    trajectories,
)

CASES = forecast(locations=("US", "06", "NA")).query("target == 'cases'")


def lines(hub, area):
    query = f"SELECT severity, message FROM problems WHERE area = '{area}' ORDER BY 2"
    return hub.out.update().rows(query)


def test_a_location_that_stopped_is_not_one_with_wrong_labels(hub):
    hub.submit("a-one", CASES)
    observe(hub, [("US", 1, 5), ("06", 0, 5)])
    messages = [
        message.partition(". One")[0].removeprefix("No score for ")
        for _, message in lines(hub, "scores")
    ]
    assert messages == [
        "1 forecast of 'cases': there is no observation for them, as their location has stopped "
        "reporting; they will be scored if its values are added",
        "2 forecasts of 'cases': their dates are not observed yet, and they will be scored when "
        "they are",
        "2 forecasts of 'cases': there is no observation for them, nor any of their location; "
        "check the labels in target_data",
    ]


def test_series_without_a_baseline_are_named(hub):
    hub.submit("a-one", CASES)
    hub.configure(flat_baseline=True)
    assert [severity for severity, _ in lines(hub, "baseline")] == ["warning"]
    observe(hub, [("US", -2, 5, -1), ("US", -1, 6, -1), ("06", -1, 5, -1)])
    (_, none), (_, one) = lines(hub, "baseline")
    assert "2 tasks" in none and "had no observation;" in none and "Locations: 'NA'" in none
    assert "2 tasks" in one and "two consecutive observations" in one and "Locations: '06'" in one


@pytest.mark.parametrize(
    ("is_designated", "fewest", "expected"),
    [
        (False, 1, ("warning", "lacks 6 tasks", "is a member")),
        (True, 2, ("info", "lacks 4 tasks", "min_models")),
    ],
)
def test_tasks_without_an_ensemble_are_counted(hub, is_designated, fewest, expected):
    for model, rows in {"a-one": CASES, "b-one": CASES.query("location == 'US'")}.items():
        hub.describe(model, designated_model=is_designated)
        hub.submit(model, rows)
    hub.configure(ensembles=[{"id": "hub-x", "min_models": fewest}])
    ((severity, message),) = [line for line in lines(hub, "ensemble") if " lacks " in line[1]]
    assert (severity, *(part for part in expected[1:] if part in message)) == expected


def test_a_listed_model_that_the_hub_lacks_and_a_cap_that_cannot_be_met(hub):
    hub.submit("a-one", CASES)
    hub.write(f"members/{ROUND}.csv", "model_id\na-one\na-onne")
    ensemble = {"members": {"file": "members/{round_id}.csv"}, "training": {"max_weight": 0.3}}
    hub.configure(ensembles=[{"id": "hub-x", "weights": "skill", **ensemble}])
    (_, unknown), (severity, cap) = lines(hub, "ensemble")
    assert unknown == "The hub has no model 'a-onne'; did you mean 'a-one'?"
    assert severity == "warning" and "max_weight cannot be met" in cap
    assert "max_weight" in hub.out.one("SELECT reason FROM ensemble_members WHERE included")


@pytest.mark.parametrize(
    ("totals", "is_summed"),
    [({-1: 5000}, False), ({6: 5007}, False), ({-1: 5000, 6: 7}, True), ({-1: 0}, True)],
)
def test_a_total_is_summed_from_zero_only_if_the_hubs_own_starts_there(
    scenarios, totals, is_summed
):
    scenarios.submit("a-one", trajectories())
    rows = [("inc hosp", 6, 7), *(("cum hosp", *pair) for pair in totals.items())]
    text = [f"{target},US,0-130,{days_after(ORIGIN, day)},{value}" for target, day, value in rows]
    scenarios.write(
        "target-data/time-series.csv",
        "\n".join(["target,location,age_group,date,observation", *text]),
    )
    assert len(lines(scenarios, "quantiles")) == (not is_summed)
    assert (
        bool(scenarios.out.one("SELECT count(*) FROM quantiles WHERE target = 'cum hosp'"))
        == is_summed
    )
