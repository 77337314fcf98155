"""A whole season of FluSight, against what the hub and its dashboard published."""

import json

import numpy as np
import pandas as pd
import pytest

PUBLISHED = {
    "wis_scaled_relative_skill": "relative_wis",
    "ae_median_scaled_relative_skill": "relative_ae_median",
    "wis": "wis",
    "ae_median": "ae_median",
    "interval_coverage_50": "coverage_50",
    "interval_coverage_95": "coverage_95",
}


@pytest.fixture(scope="module")
def out(real):
    training = {"weeks": 12, "half_life": 2, "scale": "log"}
    best = {"id": "hub-best", "method": "linear_pool", "clip": 2, "weights": "skill"}
    return real.update(
        "flusight-2024",
        "dashboards: true",
        lambda settings: settings["ensembles"].append(best | {"training": training}),
    )


def test_the_clipped_pool_has_its_known_results(out):
    (found,) = out.rows(
        "SELECT wis, coverage_95 FROM evaluations WHERE by_column IS NULL AND model_id = 'hub-best'"
    )
    assert found == pytest.approx((95.541, 0.913), abs=5e-4)
    own = "ensemble_id = 'hub-best' AND round_id = '2025-01-11'"
    weights = out.rows(
        f"SELECT model_id, round(weight, 4) FROM ensemble_members WHERE {own} ORDER BY 2 DESC"
    )
    assert weights[:2] == [("PSI-PROF_beta", 0.1650), ("CEPH-Rtrend_fluH", 0.1368)]
    values = out.frame(
        f"FROM ensemble WHERE {own} AND location = '06' AND horizon = 1 "
        "AND output_type_id IN ('0.025', '0.5', '0.975') ORDER BY value"
    ).value
    assert list(values) == pytest.approx([904.06, 2607.64, 7010.81], abs=0.005)


@pytest.mark.parametrize(("name", "by"), [("scores", None), ("scores-by-horizon", "horizon")])
def test_the_dashboards_scores_are_reproduced(out, name, by):
    keys = ["model_id", "horizon"][: 1 + bool(by)]
    theirs = pd.read_csv(out.hub / f"published/{name}.csv").set_index(keys)
    group = f"by_column = '{by}'" if by else "by_column IS NULL"
    ours = out.frame(
        "SELECT *, by_value::INT AS horizon FROM evaluations WHERE source = 'submitted' AND "
        f"{group}"
    ).set_index(keys)
    assert sorted(ours.index) == sorted(theirs.index)
    np.testing.assert_allclose(
        ours.loc[theirs.index, list(PUBLISHED.values())], theirs[list(PUBLISHED)], rtol=1e-9
    )


def test_the_hubs_baseline_is_met_in_every_round(out):
    shares = out.rows(
        """
        WITH theirs AS (
            SELECT *, max(value) FILTER (quantile_level = 0.975) OVER task
                - max(value) FILTER (quantile_level = 0.025) OVER task AS width
            FROM quantiles WHERE model_id = 'FluSight-baseline' AND horizon >= 0
            WINDOW task AS (PARTITION BY round_id, location, horizon)
        )
        SELECT avg(coalesce(abs(t.value - f.value) <= 1 + 0.02 * width, false)::INT)
        FROM theirs t
        LEFT JOIN flat_baseline f USING (round_id, target, location, horizon, quantile_level)
        GROUP BY round_id
        """
    )
    assert len(shares) == 27
    assert min(shares)[0] >= 0.999


def test_the_trained_median_beats_the_hubs_ensemble(out):
    found = out.frame("FROM evaluations WHERE by_column IS NULL").set_index("model_id")
    ours, theirs = found.loc["hub-trained"], found.loc["FluSight-ensemble"]
    assert ours.n_forecasts == theirs.n_forecasts
    assert ours.wis / theirs.wis <= 0.95


def test_the_predevals_files_are_the_published_ones(out):
    folder = out.folder / "dashboards/predevals"
    for name, by in (("scores", ""), ("scores-by-horizon", "horizon")):
        theirs = pd.read_csv(out.hub / f"published/{name}.csv").drop(columns="n")
        ours = pd.read_csv(folder / "scores/wk inc flu hosp/states" / by / "scores.csv").drop(
            columns="n"
        )
        keys = ["model_id", *filter(None, [by])]
        pd.testing.assert_frame_equal(theirs[keys].merge(ours), theirs, rtol=1e-9, atol=0)
    ours, theirs = (
        json.loads((top / "predevals-options.json").read_text())
        for top in (folder, out.hub / "published")
    )
    for options in (ours, theirs):
        options["targets"][0]["disaggregate_by"].sort()
    assert ours["targets"][0] == theirs["targets"][0]
    assert ours["task_id_text"]["location"]["06"] == theirs["task_id_text"]["location"]["06"]


def test_the_predtimechart_files_are_the_published_ones(out):
    def both(name):
        tops = out.folder / "dashboards", out.hub / "published"
        return [json.loads((top / "predtimechart" / name).read_text()) for top in tops]

    ours, theirs = both("predtimechart-options.json")
    assert theirs.keys() - ours.keys() == {"model_urls"}
    assert ours["initial_task_ids"] == theirs["initial_task_ids"]
    ours, theirs = both("forecasts/wk-inc-flu-hosp_US_2025-01-11.json")
    for model, arrays in theirs.items():
        pd.testing.assert_frame_equal(
            pd.DataFrame(ours[model]), pd.DataFrame(arrays), check_dtype=False
        )
    # The published file has one more week, which came out after the round had closed.
    ours, theirs = both("targets/wk-inc-flu-hosp_US_2025-01-11.json")
    assert (ours["date"], ours["y"][-1]) == (theirs["date"][:-1], 36504)


@pytest.mark.parametrize(
    ("model", "other", "expected"),
    [
        ("FluSight-ensemble", "FluSight-baseline", (0.685730, 0.448711, 1.047946)),
        ("PSI-PROF_beta", "FluSight-ensemble", (0.931338, 0.698638, 1.241546)),
    ],
)
def test_head_to_head(out, model, other, expected):
    assert out.rows(
        "SELECT wis_ratio, lower, upper FROM comparisons "
        f"WHERE model_id = '{model}' AND other_model_id = '{other}'"
    ) == [pytest.approx(expected, abs=1e-6)]
