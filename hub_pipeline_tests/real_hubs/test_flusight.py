import numpy as np
import pandas as pd
import pytest

from hub_pipeline.gate.request import Request, validate
from hub_pipeline_tests.support.hubs import failed
from hub_pipeline_tests.support.warehouses import documented_exports


@pytest.fixture(scope="module")
def out(real):
    def change(settings):
        settings["ensembles"][0]["rounding"] = "outward"
        settings["exports"] = [{"name": "map", "query": documented_exports()[0], "by": "round_id"}]

    return real.update("flusight", change=change)


def test_only_the_misnamed_file_is_rejected(out):
    errors = out.rows("SELECT file, \"check\" FROM findings WHERE severity = 'error'")
    assert errors == [("GH-model/2024-01-06 -GH-model.csv", "file_name")]
    assert out.rows("SELECT DISTINCT n_trajectories, paired_on FROM sample_groups") == [
        (100, ["horizon"])
    ]


def test_last_seasons_peak_weeks_need_last_seasons_tasks(out):
    (file_result,) = validate(Request([out.hub / "model-output/PSI-PROF/2025-01-11-PSI-PROF.csv"]))
    assert "valid_vals" in failed(file_result)


@pytest.mark.parametrize(
    ("target", "tolerance"),
    [
        ("wk inc flu prop ed visits", 1e-9),
        ("wk flu hosp rate change", 1e-9),
        ("peak week inc flu hosp", 1e-9),
        ("wk inc flu hosp", 0),
        ("peak inc flu hosp", 1),
    ],
)
def test_the_published_ensemble_is_reproduced(out, target, tolerance):
    both = out.frame(
        f"""
        SELECT p.value AS published, e.value AS ours
        FROM model_output p LEFT JOIN ensemble e ON e.ensemble_id = 'hub-median'
            AND (e.round_id, e.target, e.location, e.output_type_id)
                = (p.round_id, p.target, p.location, p.output_type_id)
            AND e.horizon IS NOT DISTINCT FROM p.horizon
        WHERE p.model_id = 'FluSight-ensemble' AND p.round_id >= '2026' AND p.target = '{target}'
        """
    )
    assert len(both) > 1000
    np.testing.assert_allclose(both.ours, both.published, rtol=0, atol=tolerance)


def test_a_round_without_a_member_list_has_no_ensemble(out):
    assert out.rows("SELECT DISTINCT round_id FROM ensemble ORDER BY 1") == [
        ("2026-01-10",),
        ("2026-01-17",),
    ]


def test_the_linear_pool_agrees_with_hub_ensembles(out, real):
    reference = pd.read_csv(real.shared / "flusight.linear-pool.csv", dtype={"location": str})
    ours = out.frame(
        "SELECT location, horizon, output_type_id::DOUBLE AS quantile_level, value "
        "AS ours FROM ensemble "
        "WHERE ensemble_id = 'hub-pool' AND round_id = '2026-01-10' AND target = 'wk inc flu hosp'"
    )
    both = reference.merge(ours, "left")
    is_close = (both.ours - both.value).abs() <= np.maximum(0.5, 0.01 * both.value.abs())
    assert is_close.mean() >= 0.97


def test_both_observed_targets_are_scored(out):
    scored = out.rows(
        "SELECT target, relative_wis FROM leaderboard "
        "WHERE model_id = 'FluSight-baseline' AND n_forecasts > 0 ORDER BY 1"
    )
    assert scored == [("wk inc flu hosp", 1), ("wk inc flu prop ed visits", 1)]
    observed = pd.read_csv(out.hub / "target-data/target-hospital-admissions.csv").query(
        "location == 'US' and date == '2026-01-17'"
    )
    where = "target = 'wk inc flu hosp' AND location = 'US' AND target_end_date = '2026-01-17'"
    assert (
        out.one(f"SELECT DISTINCT observation FROM scores WHERE {where}") == observed.value.item()
    )


def test_the_ensemble_files_are_valid_submissions(out):
    file_results = validate(Request([out.folder / "model-output"], out.hub, out.config))
    assert [file_result.status for file_result in file_results] == ["success"] * 4


def test_the_documented_export_is_the_table_behind_the_map(out, real):
    ours = pd.read_csv(out.folder / "exports/map/2026-01-10.csv").drop(columns="round_id")
    theirs = pd.read_csv(real.shared / "flusight.map.csv")
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9, check_dtype=False)
