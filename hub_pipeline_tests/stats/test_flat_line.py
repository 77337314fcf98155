import numpy as np
import pytest

from hub_pipeline.stats.flat_line import flat_line_quantiles
from hub_pipeline_tests.support.hubs import LEVELS


@pytest.mark.parametrize("spike", [None, 5e4, 1e9])
@pytest.mark.parametrize("last", [0, 3, 500])
def test_the_convolution_meets_a_simulation(last, spike):
    rng, changes = np.random.default_rng(0), np.array([0, 0, 1, -4, 9, 30.0])
    changes = np.r_[rng.normal(0, 8, 300), spike] if spike else changes
    steps = np.quantile(np.r_[changes, -changes], rng.random((400_000, 3)))
    steps[:, 0] = np.maximum(0, last + steps[:, 0])
    paths = steps.cumsum(axis=1)
    simulated = np.quantile(np.maximum(0, paths - np.median(paths, 0) + last), LEVELS, axis=0)
    assert flat_line_quantiles(last, changes, [1, 2, 3], np.array(LEVELS), 0) == pytest.approx(
        simulated.T, abs=0.3
    )


def test_a_series_that_never_changes_stays_where_it_is():
    assert (flat_line_quantiles(7, np.zeros(3), [1, 4], np.array(LEVELS), 0) == 7).all()
