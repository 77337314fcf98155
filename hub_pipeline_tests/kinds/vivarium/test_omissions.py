import pytest

from hub_pipeline_tests.support.hubs import save
from hub_pipeline_tests.support.simulations import deaths
from hub_pipeline_tests.support.warehouses import Output

MEAN = "SELECT avg(value) FROM draws WHERE scenario = 'baseline' AND sex = 'male'"


def split(tmp_path, rows, keys, metric="deaths"):
    folder = tmp_path / "run/results" / metric
    for labels, part in rows.groupby(keys):
        save(part, folder / f"{'-'.join(map(str, labels))}.csv")
    return folder


def run(tmp_path):
    return Output(tmp_path / "run", tmp_path / "out").update()


@pytest.mark.parametrize(
    ("keys", "damaged", "n_draws", "expected"),
    [
        (["input_draw", "random_seed"], "1-7", 3, 52),
        (["input_draw", "random_seed"], "1-7", 2, 42),
        (["input_draw", "scenario"], "3-baseline", 3, 32),
        (["random_seed"], "7", 3, None),
        (["scenario"], "alternative", 3, None),
        (["sex"], "female", 3, None),
        (["random_seed", "scenario"], "7-baseline", 3, None),
    ],
)
def test_a_metric_stays_only_if_its_other_files_show_what_is_missing(
    tmp_path, keys, damaged, n_draws, expected
):
    folder = split(tmp_path, deaths().query(f"input_draw <= {n_draws}"), keys)
    (folder / f"{damaged}.csv").write_text("measure,ent")
    out = run(tmp_path)
    assert out.one(MEAN) == expected
    reasons = out.rows("SELECT reason FROM omitted_metrics")
    assert [f"{damaged}.csv" in reason for (reason,) in reasons] == [True] * (expected is None)


def test_a_draw_that_is_unfinished_for_its_own_reason_does_not_excuse_a_lost_seed(tmp_path):
    rows = deaths().query("not (input_draw == 3 and random_seed == 8 and scenario == 'baseline')")
    (split(tmp_path, rows, ["random_seed"]) / "7.csv").write_text("")
    assert run(tmp_path).one(MEAN) is None


def test_a_link_to_nothing_counts_as_a_lost_file_and_a_note_does_not(tmp_path):
    folder = split(tmp_path, deaths(), ["random_seed"])
    (folder / "notes.txt").write_text("Rerun on Monday.")
    assert run(tmp_path).one(MEAN) == 42
    (folder / "9.csv").symlink_to("gone.csv")
    out = run(tmp_path)
    assert (out.one(MEAN), out.one("SELECT count(*) FROM ensemble")) == (None, 0)


def test_dalys_need_every_metric_of_their_measures(tmp_path):
    results = tmp_path / "run/results"
    rows = deaths().assign(value=1.0)
    save(rows.assign(measure="ylls"), results / "ylls.csv")
    save(rows.assign(measure="ylds"), results / "ylds_measles.csv")
    malaria = rows.assign(measure="ylds", entity="malaria")
    query = "SELECT DISTINCT mean, n_draws FROM dalys WHERE entity = 'all_causes'"
    save(malaria.drop(index=0), results / "ylds_malaria.csv")
    assert run(tmp_path).rows(query) == [(6, 2)]
    (results / "ylds_malaria.csv").write_text("")
    out = run(tmp_path)
    assert out.rows(query) == []
    assert out.one("SELECT count(DISTINCT measure) FROM quantiles") == 2
