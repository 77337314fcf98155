"""A member contributes its file as it was at the cut-off."""

import pytest

from hub_pipeline_tests.support.hubs import ROUND, forecast, observe

MEDIAN = f"SELECT max(value) FROM ensemble WHERE round_id = '{ROUND}' AND output_type_id = '0.5'"
OWN = f"model_id = 'b-one' AND round_id = '{ROUND}'"
LATER = "2025-03-01 10:00"


@pytest.fixture
def revised(season):
    season.original = season.git("rev-parse", "HEAD~2").strip()
    season.send("b-one", 3, ROUND)
    observe(season, [("US", 1, 90)])
    season.commit(LATER)
    return season


def test_the_ensemble_keeps_the_old_values_and_the_scores_take_todays(revised):
    revised.configure(evaluations=[{"name": "timely", "late": False}])
    out = revised.out.update()
    assert out.one(MEDIAN) == 60
    assert out.one(f"SELECT file_commit FROM ensemble_members WHERE {OWN}") == revised.original
    assert out.one(f"SELECT max(value) FROM model_output WHERE {OWN}") == 150
    assert out.one(f"SELECT ae_median FROM scores WHERE {OWN}") == 0
    assert out.rows("SELECT model_id, n_revised FROM leaderboard WHERE n_revised") == [("b-one", 1)]
    assert not out.rows("FROM evaluations WHERE model_id = 'b-one'")


def test_an_excused_file_counts_as_on_time(revised):
    revised.configure(deadlines={"excused": [f"b-one/{ROUND}-*", "nobody/*"]})
    out = revised.out.update()
    assert out.one(MEDIAN) == 90
    assert out.one(f"SELECT timing FROM submissions WHERE {OWN}") == "on_time"
    assert "nobody/*" in out.one("SELECT message FROM problems WHERE code LIKE 'excuse%'")


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_another_spelling_order_or_format_is_no_revision(season, ending):
    rows = forecast(2).query("target == 'cases'")[::-1]
    (season.root / f"model-output/b-one/{ROUND}-b-one.csv").unlink()
    if ending == "csv":
        rows = rows.assign(value=rows.value.map("{:.3f}".format))
    season.submit("b-one", rows, ROUND, ending)
    season.commit(LATER)
    out = season.out.update()
    assert out.one(f"SELECT timing FROM submissions WHERE {OWN}") == "on_time"
    assert out.one(f"SELECT file_commit FROM ensemble_members WHERE {OWN}") is None


def test_a_removed_model_stays_a_member_and_the_report_is_written(season):
    season.git("rm", "-r", "model-output/c-one", "model-metadata/c-one.yml")
    season.commit(LATER)
    out = season.out.update(with_files=True)
    assert out.one(MEDIAN) == 60
    assert out.one("SELECT count(*) FROM model_output WHERE model_id = 'c-one'") == 0


def test_a_round_without_any_file_today_is_gone(season):
    for path in season.root.glob(f"model-output/*/{ROUND}-*"):
        path.unlink()
    season.commit(LATER)
    assert season.out.update().one(MEDIAN) is None
