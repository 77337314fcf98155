import pytest

from hub_pipeline.examples.hub_files import output
from hub_pipeline.run.session import open_session
from hub_pipeline.run.summarising import ensure_snapshot, mark_as_notified, summarise_run
from hub_pipeline.run.update import update_warehouse
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast, moment, observe, trajectories

ODD = "SELECT model_id, round_id, timing FROM submissions WHERE timing <> 'on_time' ORDER BY ALL"
MEMBERS = f"SELECT model_id, reason FROM ensemble_members WHERE round_id = '{ROUND}'"
RESULTS = ("ensemble", "flat_baseline", "ensemble_members")
KNOWN = [("US", week, 30) for week in (1, 2)]


def results(hub):
    out = hub.out.update(with_ensemble_files=True)
    files = {path.name: path.read_bytes() for path in out.folder.glob("model-output/*/*")}
    return [files, *(out.rows(f"FROM {table} ORDER BY ALL") for table in RESULTS)]


def run_summary(hub):
    with open_session(hub.root, hub.out.folder) as session:
        ensure_snapshot(session)
        update_warehouse(session)
        summarise_run(session)
        mark_as_notified(session)
    return session.run_summary


def test_late_files_are_scored_but_are_no_members(season):
    season.send("z-late", 9, ROUND)
    season.send("z-late", 9, ROUNDS[2])
    season.send("a-one", 1.5, ROUNDS[1], ending="parquet").with_suffix(".csv").unlink()
    observe(season, KNOWN)
    season.commit("2025-01-20 23:00")
    season.send("y-loose", 9, ROUND)
    season.configure(evaluations=[{"name": "all"}, {"name": "timely", "late": False}])
    out = season.out.update()
    assert out.rows(ODD) == [
        ("a-one", ROUNDS[1], "revised"),
        ("y-loose", ROUND, "late"),
        ("z-late", ROUND, "late"),
    ]
    arrivals = dict(
        out.rows(f"SELECT model_id, arrived_at FROM submissions WHERE round_id = '{ROUND}'")
    )
    assert (arrivals["z-late"], arrivals["y-loose"]) == (moment("2025-01-20 23:00"), None)
    assert "late: it came on 2025-01-20 23:00" in dict(out.rows(MEMBERS))["z-late"]
    assert out.rows("SELECT max(n_models) FROM ensemble GROUP BY round_id ORDER BY round_id") == [
        (3,),
        (3,),
        (4,),
    ]
    assert out.rows("SELECT n_forecasts, n_late FROM leaderboard WHERE model_id = 'z-late'") == [
        (2, 2)
    ]
    assert out.rows("SELECT DISTINCT evaluation FROM evaluations WHERE model_id = 'z-late'") == [
        ("all",)
    ]


def test_a_committed_link_has_not_arrived_until_a_file_takes_its_place(season):
    link = season.root / f"model-output/z-late/{ROUNDS[2]}-z-late.csv"
    link.parent.mkdir()
    link.symlink_to(f"../a-one/{ROUNDS[2]}-a-one.csv")
    season.commit(f"{ROUNDS[2]} 13:00")
    arrival = "SELECT arrived_at, timing FROM submissions WHERE model_id = 'z-late'"
    out = season.out.update()
    assert out.rows(arrival) == [(None, "late")]
    assert out.one("SELECT max(n_models) FROM ensemble") == 3

    link.unlink()
    season.send("z-late", 9, ROUNDS[2])
    season.commit(f"{ROUNDS[2]} 14:00")
    out = season.out.update()
    assert out.rows(arrival) == [(moment(f"{ROUNDS[2]} 14:00"), "on_time")]
    assert out.one("SELECT max(n_models) FROM ensemble") == 4


def test_a_list_of_members_lets_a_late_file_in_and_lets_it_train(season):
    observe(season, [("US", 1, 3, 7)])
    season.commit(f"{ROUNDS[2]} 13:00")
    season.send("z-late", 0.1, ROUND)
    season.send("z-late", 0.1, ROUNDS[2])
    for round_id in ROUNDS:
        season.write(f"members/{round_id}.csv", "model_id\na-one\nb-one\nz-late")
    season.commit("2025-01-19 10:00")
    season.configure(
        ensembles=[
            {"id": "hub-x", "weights": "skill", "members": {"file": "members/{round_id}.csv"}}
        ]
    )
    out = season.out.update()
    assert "although its file is late" in dict(out.rows(MEMBERS))["z-late"]
    assert (
        out.one(
            f"SELECT arg_max(model_id, weight) FROM ensemble_members WHERE round_id = '{ROUNDS[2]}'"
        )
        == "z-late"
    )


def test_nothing_that_the_hub_does_later_changes_a_closed_round(season):
    season.configure(flat_baseline=True)
    before = results(season)
    stamp = season.out.warehouse.stat().st_mtime_ns
    assert (run_summary(season).changed_rounds, season.out.warehouse.stat().st_mtime_ns) == (
        [],
        stamp,
    )
    season.describe("a-one", designated_model=False)
    (season.root / "model-metadata/b-one.yml").unlink()
    season.write_json("model-metadata-schema.json", {"required": ["funding"]})
    season.blocks[0]["output_type"]["quantile"] = output([0.1, 0.5, 0.9], True)
    season.tasks["rounds"][0]["submissions_due"]["end"] = 5
    season.save_tasks()
    observe(season, [("US", week, 500) for week in range(-4, 3)])
    season.commit("2025-06-01 10:00")
    assert results(season) == before
    assert not run_summary(season).changed_rounds

    season.git("checkout", "HEAD~", ".")
    season.send("b-one", 3, ROUND)
    assert not run_summary(season).changed_rounds
    season.configure(flat_baseline=True, deadlines={"excused": "b-one/*"})
    assert (run_summary(season).changed_rounds, run_summary(season).changed_rounds) == ([ROUND], [])


def test_members_follow_the_metadata_of_the_cut_off(season):
    season.describe("a-one", designated_model=False)
    season.describe("b-one", designated_model=True, ensemble_of_hub_models=True)
    season.commit("2025-01-19 10:00")
    season.describe("a-one")
    season.commit("2025-01-21 10:00")
    assert season.out.update().rows(
        "SELECT round_id, model_id, reason FROM ensemble_members WHERE NOT included"
    ) == [
        (
            ROUNDS[2],
            "a-one",
            "at the round's cut-off, its metadata says that it is not a designated model",
        )
    ]


@pytest.mark.parametrize(("change", "day"), [("revise", 21), ("remove", 21), ("revise", 19)])
def test_a_changed_file_trains_only_the_rounds_cut_off_before_the_change(season, change, day):
    weights = f"SELECT model_id, weight FROM ensemble_members WHERE round_id = '{ROUNDS[2]}'"
    observe(season, [("US", 1, 30, 7)])
    season.commit(f"{ROUNDS[2]} 13:00")
    season.configure(ensembles=[{"id": "hub-x", "weights": "skill"}])
    before = dict(season.out.update().rows(weights))
    assert 0 < before["c-one"] < 0.01
    path = season.send("c-one", 1, ROUND)
    if change == "remove":
        path.unlink()
    season.commit(f"2025-01-{day} 10:00")
    after = dict(season.out.update().rows(weights))
    assert after == before if day == 21 else after["c-one"] is None


@pytest.mark.parametrize(("keep", "n_late"), [(None, 9), (True, 9), (False, 0)])
def test_no_backfill_switches_deadlines_off(season, keep, n_late):
    for n in range(9):
        season.send(f"late{n}-one", 1, ROUND)
    season.commit("2025-03-01 10:00")
    season.configure(deadlines={"keep": keep})
    assert len(season.out.update().rows(ODD)) == n_late


def test_a_retrospective_hub_keeps_no_deadlines(hub):
    hub.commit("2024-12-01 10:00")
    for model in ("a-one", "b-one"):
        hub.submit(model, forecast())
    hub.commit("2025-03-01 10:00")
    out = hub.out.update()
    assert out.rows("SELECT DISTINCT timing FROM submissions") == [(None,)]
    assert out.one("SELECT severity FROM problems WHERE code = 'no_deadlines'") == "info"
    assert out.one("SELECT max(n_models) FROM ensemble") == 2


def test_a_scenario_hub_keeps_none_and_a_hub_without_git_cannot(scenarios):
    scenarios.submit("a-one", trajectories())
    scenarios.configure(deadlines={"keep": True})
    assert "deadlines.keep does nothing" in scenarios.problems()[0][2]
    scenarios.configure()
    scenarios.commit()
    assert "this is a scenario hub" in scenarios.problems()[0][2]
