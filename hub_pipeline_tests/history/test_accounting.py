"""Whatever happens to a hub's history, no file and no round is lost in silence."""

import shutil

import pandas as pd
import pytest

from hub_pipeline.examples.hub_files import output
from hub_pipeline.notifications.run_summary import RunSummary, Snapshot
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, days_after, forecast, observe, save
from hub_pipeline_tests.support.warehouses import Output

MEDIANS = "SELECT round_id, min(value) FROM ensemble WHERE output_type_id = '0.5' GROUP BY ALL"
BASELINES = "SELECT round_id, min(value) FROM flat_baseline WHERE quantile_level = 0.5 GROUP BY ALL"


def warnings(out):
    return dict(out.rows("SELECT code, message FROM problems WHERE severity <> 'info'"))


def snapshot(hub):
    out = hub.out.update()
    with out.connect() as database:
        return Snapshot.of(database, out.session.resolved.timeline)


def test_a_round_whose_files_all_came_late_is_named_with_the_reason(season):
    season.configure(deadlines={"keep": True})
    season.git("reset", "HEAD~")
    season.commit("2025-03-01 10:00")
    out = season.out.update()
    assert sorted(dict(out.rows(MEDIANS))) == ROUNDS[:2]
    assert f"Round {ROUNDS[2]} has closed" in warnings(out)["round_without_ensemble"]


def test_a_squash_that_moves_a_closed_round_needs_attention(season):
    season.send("z-late", 9, ROUND)
    season.commit("2025-02-01 10:00")
    before = snapshot(season)
    shutil.rmtree(season.root / ".git")
    season.commit("2025-03-01 10:00")
    now = snapshot(season)
    summary = RunSummary.between(season.out.session.resolved.timeline, before, now, 0)
    assert now.with_deadline == []
    assert (summary.changed_rounds, summary.needs_attention) == ([ROUND], True)


def test_a_rewritten_history_leaves_no_commit_that_is_gone(season, tmp_path):
    season.send("a-one", 9, ROUNDS[2])
    season.commit("2025-02-01 10:00")
    season.out.update()
    season.git("reset", "HEAD~")
    season.git("commit", "--amend", "-m", "reworded", at=f"{ROUNDS[2]} 12:00")
    rewritten = season.git("rev-parse", "HEAD").strip()
    season.commit("2025-02-01 10:00")
    out = season.out.update()
    assert out.one("SELECT max(file_commit) FROM ensemble_members") == rewritten
    assert out.contents() == Output(season.root, tmp_path / "cold").update().contents()


def test_a_file_that_was_misnamed_at_the_cut_off_is_late_and_has_a_reason(season):
    path = season.send("z-late", 9, ROUNDS[2])
    misnamed = path.rename(path.with_name(f"{ROUNDS[2]}-z-lait.csv"))
    season.commit(f"{ROUNDS[2]} 13:00")
    misnamed.rename(path)
    season.commit("2025-02-01 10:00")
    out = season.out.update()
    assert out.rows("SELECT included FROM ensemble_members WHERE model_id = 'z-late'") == [(False,)]
    assert "files_unaccounted_for" not in warnings(out)


def test_a_shallow_clone_is_a_warning(season, tmp_path):
    season.git("clone", "--depth", "1", f"file://{season.root}", str(tmp_path / "shallow"))
    assert "history_incomplete" in warnings(Output(tmp_path / "shallow", tmp_path / "o").update())


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_file_with_its_old_values_keeps_its_rounds_rules_in_any_format(season, ending):
    season.blocks[0]["output_type"]["quantile"] = output([0.1, 0.5, 0.9], True)
    season.save_tasks()
    season.commit("2025-06-01 10:00")
    same, revised = (season.root / f"model-output/{m}/{ROUND}-{m}.csv" for m in ("a-one", "b-one"))
    rows = pd.read_csv(same, dtype={"location": str})
    same.unlink()
    save(rows[::-1], same.with_suffix(f".{ending}"))
    save(rows, revised)
    season.commit("2025-06-02 10:00")
    query = f"SELECT model_id, status = 'error', timing FROM submissions WHERE round_id = '{ROUND}'"
    assert sorted(season.out.update().rows(query)) == [
        ("a-one", False, "on_time"),
        ("b-one", True, "revised"),
        ("c-one", False, "on_time"),
    ]


def test_a_late_file_with_wrong_dates_does_not_erase_the_baseline(season):
    season.configure(flat_baseline=True)
    before = dict(season.out.update().rows(BASELINES))
    assert sorted(before) == ROUNDS
    path = season.send("z-late", 1, ROUND)
    rows = pd.read_csv(path, dtype={"location": str})
    save(rows.assign(target_end_date=[days_after(day, 7) for day in rows.target_end_date]), path)
    season.commit("2025-02-01 10:00")
    assert dict(season.out.update().rows(BASELINES)) == before


def test_a_file_that_keeps_only_its_latest_vintage_gave_each_round_its_own(hub):
    for n, round_id in enumerate(ROUNDS):
        observe(hub, [("US", week, 100 + n, 7 * n - 1) for week in range(-2, n)])
        hub.submit("a-one", forecast(1, round_id), round_id)
        hub.commit(f"{days_after(round_id, -1)} 10:00")
    query = "SELECT round_id, list(DISTINCT observation) FROM known_observations GROUP BY ALL"
    assert dict(hub.out.update().rows(query)) == {r: [100 + n] for n, r in enumerate(ROUNDS)}
