import pytest

from hub_pipeline_tests.support.hubs import changed, forecast


def test_only_the_straight_pool_trims_a_cdf(hub):
    for n, p in enumerate([0.1, 0.2, 0.6]):
        hub.submit(f"team-m{n}", changed(forecast(), "output_type_id == '2'", value=p))
    pool = {"method": "linear_pool", "trim": 1}
    hub.configure(ensembles=[pool | {"id": "a-a"}, pool | {"id": "b-b", "interpolation": "linear"}])
    query = "SELECT DISTINCT ensemble_id, value FROM ensemble WHERE output_type_id = '2'"
    assert dict(hub.out.update().rows(query)) == pytest.approx({"a-a": 0.3, "b-b": 0.2})


@pytest.mark.parametrize(
    ("units", "expected"),
    [("count", [10, 20, 31, 41, 51]), ("rate", [10.1, 20.2, 30.3, 40.4, 50.5])],
)
def test_only_counts_are_rounded_outward(hub, units, expected):
    for block in hub.blocks:
        block["target_metadata"][0]["target_units"] = units
    hub.save_tasks()
    hub.submit("a-one", forecast(1.01))
    hub.configure(ensembles=[{"id": "hub-x", "rounding": "outward"}])
    query = "SELECT DISTINCT value FROM ensemble WHERE output_type = '{}' ORDER BY 1"
    assert list(hub.out.update().frame(query.format("quantile")).value) == pytest.approx(expected)
    assert list(hub.out.frame(query.format("pmf")).value) == [0.2, 0.3, 0.5]
    assert ("rounding: no target" in str(hub.problems())) == (units == "rate")
