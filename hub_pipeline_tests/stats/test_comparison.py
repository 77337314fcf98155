import numpy as np
from scipy import stats

from hub_pipeline.stats.comparison import are_absurd, jackknife_half_widths


def plain_half_width(own, other):
    k = len(own) // 4
    blocks = np.split(np.arange(len(own)), range(4, 4 * k, 4))
    t = [np.log(np.delete(own, b).sum() / np.delete(other, b).sum()) for b in blocks]
    return stats.t.ppf(0.975, k - 1) * np.sqrt((k - 1) * np.var(t)) if k >= 3 else np.nan


def test_the_jackknife_takes_blocks_of_each_pairs_own_rounds():
    rng = np.random.default_rng(0)
    is_shared = rng.random((27, 40)) < np.linspace(0.3, 1, 40)
    own, other = rng.gamma(2, size=(2, 27, 40)) * is_shared
    expected = [
        plain_half_width(a[s], b[s]) for a, b, s in zip(own.T, other.T, is_shared.T, strict=True)
    ]
    assert 0 < np.isnan(expected).sum() < 20
    np.testing.assert_allclose(jackknife_half_widths(own, other, is_shared), expected)


def test_an_absurd_score_cannot_hide_in_a_task_that_only_two_models_have():
    scores = np.array([[1, 2, 3e5], [1, np.nan, 3e5]])
    assert list(are_absurd(scores, np.ones(3, bool))) == [False, False, True]
