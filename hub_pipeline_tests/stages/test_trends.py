import pytest

from hub_pipeline_tests.support.hubs import ROUND, days_after, forecast, observe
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
