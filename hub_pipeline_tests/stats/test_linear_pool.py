import numpy as np
import pytest
from scipy import optimize, stats

from hub_pipeline.hub.schema import HUB_LEVELS
from hub_pipeline.stats.linear_pool import linear_pool

LEVELS = np.array(HUB_LEVELS)
NORMALS = stats.norm([100, 110, 140, 95, 200], [10, 20, 15, 30, 25])


def pool(quantiles, weights=None, trim=0):
    weights = np.ones(len(quantiles)) if weights is None else np.array(weights, float)
    return linear_pool(LEVELS, np.array([quantiles], float), weights[None], trim)[0]


def inverse(cdf):
    return [optimize.brentq(lambda x, p=p: cdf(x) - p, -1e3, 1e3) for p in LEVELS]


@pytest.mark.parametrize("weights", [[1, 1, 1, 1, 1], [5, 1, 2, 1, 0.5]])
def test_a_mixture_of_normals(weights):
    expected = inverse(lambda x: np.average(NORMALS.cdf(x), weights=weights))
    np.testing.assert_allclose(pool(NORMALS.ppf(LEVELS[:, None]).T, weights), expected, rtol=2e-3)


@pytest.mark.parametrize("trim", [1, 2])
def test_trimming_drops_the_extreme_probabilities_at_each_value(trim):
    expected = inverse(lambda x: np.sort(NORMALS.cdf(x))[trim:-trim].mean())
    np.testing.assert_allclose(pool(NORMALS.ppf(LEVELS[:, None]).T, trim=trim), expected, rtol=2e-3)


def test_too_few_models_are_not_trimmed():
    two = NORMALS.ppf(LEVELS[:, None]).T[:2]
    np.testing.assert_array_equal(pool(two, trim=1), pool(two))


def test_a_point_mass_at_zero_is_exactly_zero():
    pooled = pool([np.zeros(23), stats.norm(100, 10).ppf(LEVELS)], [0.4, 0.6])
    assert (pooled[LEVELS <= 0.4] == 0).all()
    above = LEVELS[LEVELS > 0.4]
    np.testing.assert_allclose(
        pooled[LEVELS > 0.4], stats.norm(100, 10).ppf((above - 0.4) / 0.6), rtol=1e-3
    )


def test_masses_alone_give_their_own_values():
    np.testing.assert_array_equal(
        pool([np.full(23, 0.1), np.full(23, 7)]), np.where(LEVELS <= 0.5, 0.1, 7)
    )


def test_a_model_pooled_with_itself_is_itself():
    member = np.maximum(0, stats.norm(3, 6).ppf(LEVELS).round())
    np.testing.assert_allclose(pool([member, member, member], trim=1), member, atol=1e-9)


def test_random_members_give_a_monotone_pool_that_does_not_depend_on_other_tasks():
    rng = np.random.default_rng(1)
    quantiles = np.sort(
        rng.gamma(rng.uniform(0.05, 3, (300, 6, 1)), 5, (300, 6, 23)).round(), axis=2
    )
    weights = rng.uniform(0.1, 1, (300, 6))
    pooled = linear_pool(LEVELS, quantiles, weights)
    assert (np.diff(pooled) >= 0).all()
    np.testing.assert_array_equal(linear_pool(LEVELS, quantiles[7:9], weights[7:9]), pooled[7:9])


def test_tied_members_share_the_trimmed_place():
    levels = np.array([0.1, 0.5, 0.9])
    quantiles = np.array([[[0, 0, 9], [0, 0, 9], [2, 4, 6], [3, 8, 20.0]]])
    pools = [
        linear_pool(levels, quantiles, np.array([[*pair, 1, 1.0]]), 1)
        for pair in ((3, 1), (1, 3), (2, 2))
    ]
    np.testing.assert_allclose(pools[:2], [pools[2]] * 2)


def test_an_absent_member_may_come_first():
    levels = np.array([0.25, 0.5, 0.75])
    quantiles = np.array([[[np.nan] * 3, [10, 20, 30], [30, 40, 50]]])
    pooled = linear_pool(levels, quantiles, np.array([[np.nan, 1, 1]]))
    assert pooled[0, 1] == pytest.approx(30)
