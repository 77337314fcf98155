"""The Python interface gives the warehouse's own numbers."""

import hub_pipeline as hp
from hub_pipeline_tests.support.frames import (
    assert_ensemble_as_stored,
    assert_leaderboard_as_stored,
    assert_scores_as_stored,
)


def test_the_hubverses_example_with_samples_and_means(real):
    out = real.update("example-forecast")
    assert_ensemble_as_stored(out, "hub-median")
    scores = assert_scores_as_stored(out, out.frame("FROM observations"))
    assert scores[["wis", "crps", "se_mean"]].notna().any().all()
    assert_leaderboard_as_stored(hp.leaderboard(scores), out, "source = 'submitted'")


def test_covidhub(real):
    out = real.update("covidhub-history")
    warehouse = hp.open_warehouse(out.folder)
    assert_ensemble_as_stored(out, "hub-median", "round_id >= '2025-10-01'")
    assert_scores_as_stored(out, warehouse.sql("FROM observations"))
    own = warehouse.sql("FROM model_output WHERE model_id = 'CovidHub-baseline'")
    assert_leaderboard_as_stored(warehouse.rank(own), out)
