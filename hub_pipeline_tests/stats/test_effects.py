import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from hub_pipeline.stats.effects import Z_95, independent_effects, paired_effects, random_effects

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


def pool(estimates, errors):
    (value, error), tau = random_effects(np.array([estimates], float), np.array([errors], float))
    return value[0], error[0], tau[0]


def test_three_models_give_the_answer_of_metafor():
    value, error, tau = pool([100, 140, 260], [10, 20, 30])
    found = [value, value - Z_95 * error, value + Z_95 * error, tau]
    assert found == pytest.approx([163.377, 71.323, 255.430, 78.532], abs=1e-3)


def test_no_other_variance_between_models_is_more_likely():
    rng = np.random.default_rng(1)
    for _ in range(100):
        n = rng.integers(2, 9)
        scale = 10.0 ** rng.integers(-4, 6)
        y, v = rng.normal(size=n) * scale, (rng.lognormal(-1, 1.5, n) * scale) ** 2

        def objective(tau, y=y, v=v):
            w = 1 / (v + tau**2)
            return -np.log(w).sum() + np.log(w.sum()) + w @ (y - np.average(y, weights=w)) ** 2

        best = minimize_scalar(objective, bounds=(0, 20 * scale), options={"xatol": 1e-9 * scale})
        assert objective(pool(y, v**0.5)[2]) <= min(best.fun, objective(0)) + 1e-7


@pytest.mark.parametrize(
    ("estimates", "errors", "expected"),
    [
        ([7, NAN], [2, NAN], (7, 2, NAN)),
        ([7, 90], [2, NAN], (7, 2, NAN)),
        ([7], [NAN], (NAN, NAN, NAN)),
        ([5, 5], [3, 4], (5, 2.4, 0)),
        ([0, 0, 0], [0, 0, 0], (0, 0, 0)),
        ([0, 0, 3], [0, 0, 10], (0, 0, 0)),
        ([10, 20, 30], [0, 0, 0], (20, 10 / 3**0.5, 10)),
    ],
)
def test_few_models_and_models_without_variance(estimates, errors, expected):
    assert pool(estimates, errors) == pytest.approx(expected, nan_ok=True)


def test_models_without_variance_do_not_hide_those_that_clearly_differ():
    value, error, _ = pool([0, 0, 600, 700], [0, 0, 10, 10])
    assert 300 < value < 350 and error > 150


def test_a_paired_ratio_is_a_mean_of_ratios():
    reference = np.array([[100, 200.0], [0, 10], [0, 10], [0, 0]])
    scenario = np.array([[50, 180.0], [0, 5], [1, 5], [0, 0]])
    averted, ratio = paired_effects(reference, scenario)
    assert averted.value.tolist() == [35, 2.5, 2, 0]
    assert averted.standard_error[0] == pytest.approx(15)
    assert ratio.value == pytest.approx([0.7, 0.5, NAN, NAN], nan_ok=True)
    assert ratio.standard_error == pytest.approx([0.2, NAN, NAN, NAN], nan_ok=True)


def test_independent_trajectories_give_a_ratio_of_means():
    reference = np.array([[90, 110, NAN], [0, 0, 0], [90, 110, NAN]])
    scenario = np.array([[45, 55.0], [1, 3], [0, 0]])
    averted, ratio = independent_effects(reference, scenario)
    assert averted.value.tolist() == [50, -2, 100]
    assert averted.standard_error[0] == pytest.approx(np.hypot(10, 5))
    assert ratio.value == pytest.approx([0.5, NAN, 0], nan_ok=True)
    assert ratio.standard_error == pytest.approx([0.5 * np.hypot(0.1, 0.1), NAN, 0], nan_ok=True)


def test_models_without_variance_give_no_certain_zero_where_another_rules_it_out():
    value, error, _ = pool([0, 0, 1e-14, -10, -11, 3], [0, 0, 1e-15, 3.3, 4.8, 9])
    assert -10 < value < 0 and error > 1
