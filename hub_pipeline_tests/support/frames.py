"""Comparing the Python interface's frames with a warehouse."""

import pandas as pd

import hub_pipeline as hp
from hub_pipeline.stats.score_catalogue import SCORE_NAMES


def assert_same(ours, stored, keys, columns):
    assert len(ours) == len(stored) > 0
    sides = [
        frame.sort_values(keys, ignore_index=True)[[*keys, *columns]] for frame in (ours, stored)
    ]
    sides = [
        side.astype(dict.fromkeys(columns, float) | dict.fromkeys(keys, str)) for side in sides
    ]
    pd.testing.assert_frame_equal(*sides, rtol=1e-7)


def task_ids(frame):
    others = (
        "model_id",
        "output_type",
        "output_type_id",
        "value",
        "run_grouping",
        "stochastic_run",
    )
    return [name for name in frame if name not in others]


def assert_ensemble_as_stored(out, ensemble_id, condition="true", **options):
    members = f"FROM ensemble_members WHERE included AND ensemble_id = '{ensemble_id}'"
    forecasts = out.frame(
        f"FROM model_output SEMI JOIN ({members}) USING (model_id, round_id, target) WHERE "
        f"{condition}"
    )
    stored = out.frame(f"FROM ensemble WHERE ensemble_id = '{ensemble_id}' AND {condition}")
    keys = [*task_ids(forecasts), "output_type", "output_type_id"]
    assert_same(hp.ensemble(forecasts, **options), stored, keys, ["value", "n_models"])


def assert_scores_as_stored(out, observations, **options):
    forecasts = out.frame("FROM model_output")
    scores = hp.score(forecasts, observations, **options)
    stored = out.frame("FROM scores WHERE source = 'submitted'")
    assert list(scores) == list(stored)
    assert_same(scores, stored, ["model_id", *task_ids(forecasts)], ["observation", *SCORE_NAMES])
    return scores


def assert_leaderboard_as_stored(board, out, condition="true"):
    stored = out.frame(f"FROM leaderboard WHERE n_forecasts > 0 AND {condition}")
    columns = [
        "n_forecasts",
        "relative_wis",
        "relative_ae_median",
        "wis",
        "rps",
        "coverage_95",
        "task_share",
    ]
    assert_same(board, stored, ["target", "model_id", "source"], columns)
