import numpy as np
import pytest
import scoringrules

from hub_pipeline.hub.schema import HUB_LEVELS
from hub_pipeline.stats.scoring_rules import (
    brier_score,
    category_scores,
    crps,
    energy_score,
    quantile_scores,
)


def test_quantile_scores_agree_with_scoringrules():
    rng, levels = np.random.default_rng(0), np.array(HUB_LEVELS)
    quantiles, observed = np.sort(rng.gamma(2, 50, (500, 23)), axis=1), rng.gamma(1, 150, 500)
    ours = quantile_scores(levels, quantiles, observed)
    for name, scale in (("wis", np.asarray), ("wis_log", np.log1p)):
        np.testing.assert_allclose(
            ours[name], scoringrules.crps_quantile(scale(observed), scale(quantiles), levels)
        )
    alphas = 2 * levels[:11]
    intervals = scoringrules.interval_score(
        observed, quantiles[:, :11], quantiles[:, :11:-1], alphas
    )
    np.testing.assert_allclose(ours["wis"], (intervals @ alphas / 2 + ours["ae_median"] / 2) / 11.5)
    np.testing.assert_allclose(
        ours["wis"], ours["overprediction"] + ours["underprediction"] + ours["dispersion"]
    )
    assert ((ours["overprediction"] > 0) == (quantiles[:, 11] > observed)).all()


def test_category_scores_agree_with_scoringrules():
    rng = np.random.default_rng(1)
    probabilities, observed = rng.dirichlet(np.ones(5), 200), rng.integers(5, size=200)
    ours = category_scores(probabilities, observed, is_ordered=True)
    np.testing.assert_allclose(
        ours["rps"], scoringrules.rps_score(np.eye(5)[observed], probabilities, onehot=True)
    )
    np.testing.assert_allclose(
        ours["log_score"],
        scoringrules.log_score(np.ones(200), probabilities[range(200), observed]),
        rtol=1e-6,
    )


def test_the_energy_of_one_task_is_its_crps():
    samples = np.random.default_rng(0).normal(size=(1, 2500))
    assert energy_score(samples.T, np.array([0.3])) == pytest.approx(
        crps(samples, np.array([0.3]))[0]
    )


def test_the_brier_score_is_0_when_certain_and_right_and_1_when_certain_and_wrong():
    shares = np.array([[1, 0, np.nan], [0, 1, np.nan], [0.5, 0.25, 0.25]])
    observed = np.array([[1, 0, np.nan], [1, 0, np.nan], [1, 0, 0]])
    assert brier_score(shares, observed).tolist() == [0, 1, 0.1875]
