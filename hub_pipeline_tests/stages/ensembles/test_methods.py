import numpy as np
import pytest

from hub_pipeline.stages.ensembles.linear_pool import linear_pool
from hub_pipeline.stages.ensembles.methods import clipped
from hub_pipeline.stages.ensembles.straight_pool import straight_pool
from hub_pipeline_tests.support.hubs import changed, forecast

MEMBERS = [(0, 0, 4, 8, 12), (10, 15, 20, 25, 30), (20, 30, 40, 50, 60), (12, 14, 16, 40, 100)]


@pytest.mark.parametrize(
    ("trim", "expected"),
    [
        (0, [2.4, 10.638298, 18.341463, 34.495413, 54.285714]),
        (1, [11.25, 14.193548, 19.310345, 28.865979, 52]),
    ],
)
def test_the_scenario_hubs_pool(trim, expected):
    levels = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
    members = np.array([[*MEMBERS, [np.nan] * 5]], float)
    (pooled,) = straight_pool(levels, members, np.array([[1, 1, 1, 1, np.nan]]), trim)
    assert pooled == pytest.approx(expected)


def test_clipping_reins_in_a_wild_member_but_leaves_negative_tasks():
    values = np.array([[[80, 100, 120], [90, 120, 150], [200, 400, 900]]], float)
    weights = np.array([[0.4, 0.35, 0.25]])
    reined = clipped(values, weights, 2)
    assert reined[0].tolist() == [[80, 100, 120], [90, 120, 150], [180, 240, 300]]
    (pooled,) = linear_pool(np.array([0.25, 0.5, 0.75]), reined, weights)
    assert pooled == pytest.approx([90.35, 120.37, 168.40], abs=0.005)
    assert (clipped(values - 85, weights, 2) == values - 85).all()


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
