import pytest

from hub_pipeline.examples.hub_files import optional, output
from hub_pipeline_tests.support.hubs import LEVELS, ROUND, days_after, forecast, observe
from hub_pipeline_tests.support.warehouses import Output

TRENDS = "SELECT start_value, start_source, p_above, p_below, observation FROM trends"


def test_the_start_is_the_last_observation_that_the_round_knew(hub, tmp_path):
    hub.submit("a-one", forecast())
    known = [("US", -2, 5, -7), ("US", -1, 20, -1), ("06", -20, 20, -1)]
    observe(hub, known)
    query = f"{TRENDS} WHERE horizon = 1 ORDER BY location DESC"
    assert hub.out.update().rows(query) == [(20, "observed", 0.75, 0.25, None), (None,) * 5]
    observe(hub, [*known, ("US", -1, 45, 9), ("US", 1, 33, 9)])
    assert hub.out.update().rows(query)[0] == (20, "observed", 0.75, 0.25, 33)
    assert hub.out.contents() == Output(hub.root, tmp_path / "cold").update().contents()


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        (0, (30, "ensemble", 0.5, 0.5)),
        (10, (10, "observed", 0.975, 0.025)),
        (51, (30, "ensemble", 0.5, 0.5)),
    ],
)
def test_an_observation_that_the_models_take_for_incomplete_gives_way(hub, last, expected):
    for block in hub.blocks[:2]:
        block["task_ids"]["target_end_date"]["optional"] = [days_after(ROUND, n) for n in (-7, 0)]
    hub.save_tasks()
    dates = {days_after(ROUND, 7): days_after(ROUND, -7), days_after(ROUND, 14): ROUND}
    hub.submit("a-one", forecast().replace({"target_end_date": dates}))
    observe(hub, [("US", -1, last, 0)])
    assert hub.out.update().rows(f"{TRENDS} WHERE location = 'US' AND horizon = 2") == [
        (*expected, None)
    ]


def test_nothing_falls_below_a_count_of_zero(hub):
    hub.submit("a-one", forecast(0))
    observe(hub, [("US", -1, 0, 0)])
    assert hub.out.update().rows(
        "SELECT DISTINCT p_above, p_below FROM trends WHERE location = 'US'"
    ) == [(0.025, 0)]


def with_nowcast(hub, levels=LEVELS):
    """Returns a forecast whose first horizon is the last observed week."""
    del hub.blocks[1:]
    hub.blocks[0]["task_ids"]["horizon"] = optional([1, 2])
    hub.blocks[0]["task_ids"]["target_end_date"] = optional([days_after(ROUND, -7), ROUND])
    hub.blocks[0]["output_type"] = {"quantile": output(levels, True)}
    hub.save_tasks()
    dates = {days_after(ROUND, 7): days_after(ROUND, -7), days_after(ROUND, 14): ROUND}
    spelled = dict(zip(map(str, LEVELS), map(str, levels), strict=True))
    rows = forecast().query("output_type == 'quantile'")
    return rows.replace({"target_end_date": dates, "output_type_id": spelled})


START = "SELECT start_value FROM trends WHERE location = 'US' AND horizon = 2"


@pytest.mark.parametrize(("n_estimating", "start"), [(1, 5), (2, 5), (3, 30)])
def test_the_estimate_counts_only_if_over_half_of_the_members_give_it(hub, n_estimating, start):
    rows = with_nowcast(hub)
    for n in range(4):
        hub.submit(f"team{n}-one", rows if n < n_estimating else rows.query("horizon == 2"))
    observe(hub, [("US", -1, 5, 0)])
    assert hub.out.update().one(START) == start


def test_the_outermost_levels_stand_in_for_the_95_percent_interval(hub):
    hub.submit("a-one", with_nowcast(hub, [0.05, 0.25, 0.5, 0.75, 0.95]))
    observe(hub, [("US", -1, 5, 0)])
    assert hub.out.update().one(START) == 30


def test_a_listed_anomaly_is_never_a_start(hub):
    hub.submit("a-one", forecast())
    observe(hub, [("US", -2, 28, 0), ("US", -1, 0, 0)])
    assert hub.out.update().one(START) == 0
    hub.write("anomalies.csv", f"date\n{days_after(ROUND, -7)}")
    hub.configure(anomalies={"file": "anomalies.csv"})
    assert hub.out.update().one(START) == 28
