import numpy as np
import pytest

from hub_pipeline.stats.trends import probabilities_of_change

LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


@pytest.mark.parametrize(
    ("quantiles", "start", "expected"),
    [
        ([10, 20, 30, 40, 50], 30, (0.5, 0.5)),
        ([10, 20, 30, 40, 50], 25, (0.625, 0.375)),
        ([10, 20, 30, 40, 50], 1, (0.975, 0.025)),
        ([10, 20, 30, 40, 50], 99, (0.025, 0.975)),
        ([10, 30, 30, 30, 50], 30, (0.25, 0.25)),
        ([0, 0, 0, 1, 5], 0, (0.5, 0.025)),
        ([np.nan, 20, np.nan, 40, np.nan], 10, (0.75, 0.25)),
        ([10, 20, 30, 40, 50], np.nan, (np.nan, np.nan)),
    ],
)
def test_ties_count_for_neither_side_and_nothing_is_extrapolated(quantiles, start, expected):
    found = probabilities_of_change(LEVELS, np.array([quantiles], float), np.array([start], float))
    assert np.ravel(found) == pytest.approx(expected, nan_ok=True)
