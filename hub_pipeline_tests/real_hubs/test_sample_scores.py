import numpy as np
import pandas as pd
import pytest

from hub_pipeline.gate.request import Request, validate
from hub_pipeline_tests.support.warehouses import Output


def test_the_variant_hubs_brier_scores_are_reproduced(real):
    out = real.update("variants")
    theirs = pd.read_csv(out.hub / "published/brier.csv").rename(columns={"team": "model_id"})
    ours = out.frame(
        "SELECT model_id, location, target_date::TEXT AS target_date, brier AS ours FROM "
        "joint_scores WHERE brier IS NOT NULL"
    )
    both = theirs.merge(ours, "left")
    assert len(both) == 830
    np.testing.assert_allclose(both.ours, both.brier, rtol=0, atol=1e-12)
    assert out.one("SELECT max(observation) FROM scores") <= 1


@pytest.mark.parametrize(
    ("table", "score", "means"),
    [
        ("scores", "crps", [351.589, 347.150, 247.364]),
        ("joint_scores", "energy", [772.761, 811.463, 571.088]),
    ],
)
def test_the_example_hubs_sample_scores_are_those_of_hubevals(real, table, score, means):
    query = (
        f"SELECT avg({score}) FROM {table} WHERE location IN ('25', '48') AND {score} IS NOT NULL "
        "GROUP BY model_id ORDER BY model_id"
    )
    assert [mean for (mean,) in real.update("example-forecast").rows(query)] == pytest.approx(
        means, abs=5e-4
    )


def test_every_observed_output_type_of_the_example_hub_has_a_score(real):
    counts = real.update("example-forecast").frame("FROM scores").groupby("target").count()
    assert counts.loc["wk inc flu hosp", ["wis", "crps", "se_mean", "ae_median"]].all()
    assert counts.loc["wk flu hosp rate", "rps"]


def test_a_pool_of_the_example_hubs_samples_is_a_valid_submission(real, tmp_path):
    config = tmp_path / "pipeline.yml"
    config.write_text("ensembles: [{id: hub-pool, method: linear_pool, samples: 100}]")
    out = Output(real.root("example-forecast"), tmp_path / "out", config)
    out.update(with_ensemble_files=True)
    file_results = validate(Request([out.folder / "model-output"], out.hub, config))
    assert [(v.status, v.findings[0].message[:16]) for v in file_results] == [
        ("success", "100 trajectories")
    ] * 2
    assert out.one("SELECT max(n_models) FROM ensemble WHERE output_type = 'sample'") == 3
