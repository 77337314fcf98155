import numpy as np
import pytest

from hub_pipeline.stats.ensembles import clip_to_median
from hub_pipeline.stats.linear_pool import linear_pool


def test_clipping_reins_in_a_wild_member_but_leaves_negative_tasks():
    values = np.array([[[80, 100, 120], [90, 120, 150], [200, 400, 900]]], float)
    weights = np.array([[0.4, 0.35, 0.25]])
    reined = clip_to_median(values, weights, 2)
    assert reined[0].tolist() == [[80, 100, 120], [90, 120, 150], [180, 240, 300]]
    (pooled,) = linear_pool(np.array([0.25, 0.5, 0.75]), reined, weights)
    assert pooled == pytest.approx([90.35, 120.37, 168.40], abs=0.005)
    assert (clip_to_median(values - 85, weights, 2) == values - 85).all()


def test_a_level_that_only_a_wild_member_gives_is_clipped_too():
    values = np.array([[[np.nan, 100, np.nan], [np.nan, 110, np.nan], [7000, 9000, 12000]]])
    assert clip_to_median(values, np.ones((1, 3)), 2)[0, 2].tolist() == [220, 220, 220]
