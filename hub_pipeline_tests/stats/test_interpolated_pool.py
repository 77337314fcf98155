import numpy as np
import pytest

from hub_pipeline.stats.interpolated_pool import interpolated_pool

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
    (pooled,) = interpolated_pool(levels, members, np.array([[1, 1, 1, 1, np.nan]]), trim)
    assert pooled == pytest.approx(expected)
