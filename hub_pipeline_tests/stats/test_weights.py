import numpy as np
import pytest

from hub_pipeline.stats.weights import member_skill, skill_ranks, skill_weights


def test_weights_fall_exponentially_with_the_relative_wis():
    weights = skill_weights(np.array([0.5, 1.0]), np.ones(2), [0, 1], 2.0, None)
    assert weights == pytest.approx(np.array([np.e, 1]) / (np.e + 1))


def test_a_cap_flattens_the_weights_until_it_is_met():
    weights = skill_weights(np.array([0.5, 1.0, 1.0]), np.ones(3), [0, 1, 2], None, 0.5)
    assert weights == pytest.approx([0.5, 0.25, 0.25])


def test_a_member_with_few_scores_has_no_skill():
    wis = np.array([[1, 4, 2.0]] + [[1, 4, np.nan]] * 7)
    assert member_skill(wis) == pytest.approx([0.5, 2, np.nan], nan_ok=True)


def test_tied_members_share_a_rank():
    assert skill_ranks(np.array([2.0, 1.0, 1.0])).tolist() == [3, 1, 1]


@pytest.mark.parametrize("tiny", [0, 1e-12])
def test_a_member_without_error_leaves_the_others_in_order(tiny):
    skill = member_skill(np.array([[1, 100, np.nan], [1, 1, tiny]]))
    good, bad, perfect = skill_weights(skill, np.ones(3), [0, 1, 2], None, None)
    assert perfect > good > 1000 * bad > 0


def test_a_busy_member_that_shares_no_task_unranks_nobody():
    wis = np.array([[1, 4, np.nan], *[[np.nan, np.nan, 7]] * 20])
    assert member_skill(wis) == pytest.approx([0.5, 2, np.nan], nan_ok=True)
