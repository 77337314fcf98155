import pytest

from hub_pipeline_tests.support.hubs import ROUNDS, forecast, observe


@pytest.fixture
def out(hub):
    for round_id in ROUNDS[:2]:
        hub.submit("a-one", forecast(1, round_id), round_id)
    hub.submit("b-one", forecast(2, locations=["US"]))
    observe(hub, [(p, week, y) for p in ("US", "06") for week, y in enumerate((20, 35, 99), 1)])
    hub.configure(evaluations=[{"name": "all"}, {"name": "near", "only": {"horizon": 1}}])
    return hub.out.update()


def test_two_models_are_compared_on_the_tasks_that_they_share(out):
    totals = dict(
        out.rows(
            f"SELECT model_id, sum(wis) FROM scores WHERE round_id = '{ROUNDS[0]}' "
            "AND location = 'US' GROUP BY 1"
        )
    )
    assert out.rows(
        "SELECT n_forecasts, n_rounds, wis_ratio, lower, upper FROM comparisons "
        "WHERE evaluation = 'all' AND model_id = 'b-one' AND other_model_id = 'a-one'"
    ) == [(2, 1, pytest.approx(totals["b-one"] / totals["a-one"]), None, None)]
    assert out.one("SELECT count(*) FROM comparisons") == 2 * 3 * 2


@pytest.mark.parametrize(("name", "horizons"), [("all", "1, 2"), ("near", "1")])
def test_calibration_counts_an_observation_on_the_quantile_as_below(out, name, horizons):
    plain = out.rows(
        f"""SELECT model_id, quantile_level, count(*), avg((observation <= value)::INT)
        FROM quantiles JOIN scores USING (model_id, round_id, target, location, horizon)
        WHERE horizon IN ({horizons}) GROUP BY ALL ORDER BY ALL"""
    )
    assert len(plain) == 10 and plain == out.rows(
        "SELECT model_id, quantile_level, n_forecasts, share_below FROM calibration "
        f"WHERE evaluation = '{name}' AND model_id <> 'hub-median' ORDER BY ALL"
    )
