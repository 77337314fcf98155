import numpy as np
import pytest

from hub_pipeline.stats.sample_quantiles import pooled_quantiles
from hub_pipeline_tests.support.hubs import LEVELS, scenario_hub, trajectories

TASK = "scenario_id = 'A-1' AND location = 'US' AND age_group = '0-130' AND horizon = 3"


def differences(rows):
    """Cumulative, at the last horizon."""
    rows = rows.query("location == 'US' and age_group == '0-130'")
    totals = rows.groupby(["scenario_id", "run_grouping"]).value.sum()
    return (totals["C-1"] - totals["A-1"]).to_numpy(), totals["C-1"].to_numpy()


@pytest.fixture
def scenarios(tmp_path):
    return scenario_hub(tmp_path / "hub")


def pooled(hub, **ensemble):
    hub.configure(contrasts={"reference": "C"}, ensembles=[{"id": "hub-x", **ensemble}])
    query = f"FROM ensemble_contrasts WHERE target = 'cum hosp' AND {TASK} ORDER BY quantile_level"
    return hub.out.update().frame(query)


def test_members_of_one_size_give_the_plain_quantiles_of_all_their_differences(scenarios):
    files = {f"t{n}-one": trajectories(seed=n) for n in range(3)}
    for model, rows in files.items():
        scenarios.submit(model, rows)
    averted, before = np.concatenate([differences(rows) for rows in files.values()], axis=1)
    found = pooled(scenarios)
    assert found.averted.tolist() == pytest.approx(np.quantile(averted, LEVELS))
    assert found.averted_fraction.tolist() == pytest.approx(np.quantile(averted / before, LEVELS))
    assert found[["n_models", "n_paired", "n_pairs", "paired"]].iloc[0].tolist() == [3, 3, 15, True]
    alone = pooled(scenarios, members={"exclude": ["t1-one", "t2-one"]})
    assert alone.averted.tolist() == pytest.approx(np.quantile(averted[:5], LEVELS))
    assert pooled(scenarios, min_models=4).empty
    assert pooled(scenarios, **{"except": {"location": "US"}}).empty


def test_an_unpaired_member_is_counted_and_an_outlier_is_dropped(scenarios):
    scenarios.submit("a-one", trajectories())
    scenarios.submit("b-one", trajectories(lambda scenario, run: (10 * scenario + run + 1, 1)))
    scenarios.submit("c-one", trajectories().eval("value = value * 1000"))
    found = pooled(scenarios, outliers={"above": 1e4, "drop_by": ["location"]})
    assert found[["n_models", "n_paired", "paired"]].iloc[0].tolist() == [2, 1, False]
    assert found.averted.max() < 1e4


def test_a_member_counts_by_its_weight_and_not_by_its_trajectories():
    few, many = np.linspace(0, 1, 50)[None], np.linspace(10, 11, 5000)[None]
    nothing = np.full((1, 7), np.nan)
    (found,) = pooled_quantiles([few, nothing, many], np.array([[3.0, 5, 1]]), [0, 0.375, 0.875, 1])
    assert found == pytest.approx([0, 0.5, 10.5, 11], abs=0.01)


def test_the_order_of_members_with_equal_values_plays_no_part():
    members, weights = [np.array([[0, 1, 1.0]]), np.array([[1, 5.0]])], np.array([[1, 9.0]])
    levels = np.linspace(0, 1, 11)
    swapped = pooled_quantiles(members[::-1], weights[:, ::-1], levels)
    assert pooled_quantiles(members, weights, levels).tolist() == swapped.tolist()
