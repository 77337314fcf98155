import shutil

import numpy as np
import pandas as pd
import pytest

import hub_pipeline as hp
from hub_pipeline.gate.request import Request, validate
from hub_pipeline_tests.support.dagster_checks import check_results
from hub_pipeline_tests.support.warehouses import Output


@pytest.fixture(scope="module")
def out(real):
    return real.run("respicast")


def test_every_file_is_accepted_with_no_row_lost(out):
    files = list(out.hub.glob("model-output/*/*.csv"))
    n_lines = sum(len(path.read_bytes().strip().splitlines()) - 1 for path in files)
    assert out.one("SELECT count(*) FROM submissions WHERE status <> 'error'") == len(files) == 560
    assert out.one("SELECT count(*) FROM model_output") == n_lines


def test_each_file_has_its_check_in_dagster(out):
    results = check_results(out.folder / "dagster")
    assert {file for file, _ in results} == {
        file for (file,) in out.rows("SELECT file FROM submissions")
    }
    implausible = out.rows("SELECT DISTINCT file FROM findings WHERE message LIKE 'For %'")
    failed = {key for key, result in results.items() if not result.passed}
    assert failed == {(file, "plausibility") for (file,) in implausible}


def test_the_published_ensemble_is_reproduced(out):
    rows = (
        "SELECT round_id, target, location, horizon, output_type_id, value FROM {} "
        "AND output_type = 'quantile' AND round_id >= '2025-02-05' ORDER BY ALL"
    )
    ours = out.frame(rows.format("ensemble WHERE ensemble_id = 'hub-median'"))
    theirs = out.frame(rows.format("model_output WHERE model_id = 'respicast-hubEnsemble'"))
    assert theirs.round_id.nunique() > 10
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9, atol=0)


@pytest.mark.parametrize(
    ("metric", "column", "n"), [("WIS", "wis", 17_938), ("AE", "ae_median", 17_925)]
)
def test_the_published_scores_are_reproduced(out, metric, column, n):
    published = pd.read_csv(out.hub / "model-evaluation/snapshots/2025-01-08-forecast_scores.csv")
    published = published[published.metric == metric]
    published = published.assign(
        model_id=published.team_id + "-" + published.model_id, round_id=published.origin_date
    )
    ours = out.frame("FROM scores WHERE source = 'submitted'")
    both = published.merge(ours, "left", ["model_id", "round_id", "target", "location", "horizon"])
    assert len(both) == n
    np.testing.assert_allclose(both[column], both.value_absolute, rtol=1e-6, atol=1e-9)


def test_the_leaderboard_is_scaled_to_the_baseline_and_drops_no_model(out):
    scaled = out.rows(
        "SELECT relative_wis FROM leaderboard WHERE model_id = 'respicast-quantileBaseline'"
    )
    assert scaled == [(1,), (1,)]
    assert (
        out.rows(
            "SELECT model_id, target FROM quantiles EXCEPT SELECT model_id, target FROM leaderboard"
        )
        == []
    )


def test_the_ensemble_files_are_valid_submissions(out):
    file_results = validate(Request([out.folder / "model-output"], out.hub, out.config))
    assert len(file_results) == out.one("SELECT count(DISTINCT round_id) FROM ensemble")
    assert {file_result.status for file_result in file_results} == {"success"}


@pytest.fixture(scope="module")
def plain(out, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain") / "out"
    shutil.copytree(out.folder, folder, ignore=shutil.ignore_patterns("dagster", "report"))
    return Output(out.hub, folder).update()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0.6864, 0.8190, 1.4060]),
        ({"scale": "log"}, [0.6826, 0.9011, 1.1779]),
        ({"min_share": 0.5}, [0.8411, 0.7261]),
    ],
)
def test_two_absurd_models_do_not_move_the_ranking(plain, options, expected):
    scores = plain.frame("FROM scores WHERE target = 'ILI incidence' AND source = 'submitted'")
    board = hp.leaderboard(scores, baseline="respicast-quantileBaseline", **options)
    board = board.set_index("model_id")
    models = ["respicast-hubEnsemble", "ISI-FluBcast", "QMUL-SEIR"][: len(expected)]
    assert board.relative_wis[models].tolist() == pytest.approx(expected, abs=5e-5)
    if "min_share" not in options:
        absurd = set() if options else {"RIVM-KFdlm", "NotreDame-Rt_cocirc"}
        assert set(board.index[~board.sets_scale]) == absurd


def test_the_files_with_extreme_values_are_found(plain):
    query = "SELECT file LIKE 'RIVM%' FROM findings WHERE \"check\" = 'value_extreme'"
    is_rivms = [value for (value,) in plain.rows(query)]
    assert (len(is_rivms), sum(is_rivms)) == (29, 27)


def test_it_is_scored_without_any_configuration(plain):
    taken = plain.rows("SELECT file FROM problems WHERE message LIKE 'Taken as observations%'")
    assert [file.startswith("target-data/latest-") for (file,) in taken] == [True, True]
    assert plain.one("SELECT count(DISTINCT target) FROM leaderboard WHERE relative_wis > 0") == 2
