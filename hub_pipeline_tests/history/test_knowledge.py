from datetime import date

import pytest

from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, days_after, forecast, observe
from hub_pipeline_tests.support.warehouses import Output


def known(out, round_id):
    """week -> value"""
    week = f"(date - DATE '{ROUND}') // 7"
    return dict(
        out.rows(
            f"SELECT {week}, observation FROM known_observations WHERE round_id = '{round_id}'"
        )
    )


def test_a_file_takes_its_vintages_from_its_commits(hub, set_clock, tmp_path):
    hub.submit("a-one", forecast())
    for at, values in {
        "2025-01-03 10:00": {-2: 5, -1: 6},
        "2025-01-05 00:30": {-2: 5, -1: 7, 0: 8},
        "2025-01-12 10:00": {-2: 5, 0: 9},
    }.items():
        observe(hub, [("US", *pair) for pair in values.items()])
        hub.commit(at)
        set_clock(at)
        hub.out.update()
    (hub.root / "target-data/time-series.csv").unlink()
    observe(hub, [("US", -2, 5), ("US", 0, 10), ("US", 1, 11), ("US", 2, 99)], "time-series.csv")
    out = hub.out.update()
    # The last round is still open, so it knows what is on disk.
    assert [known(out, r) for r in ROUNDS] == [
        {-2: 5, -1: 6},
        {-2: 5, -1: 7, 0: 8},
        {-2: 5, 0: 10, 1: 11},
    ]
    assert out.one("SELECT count(*) FROM internal.revisions") == 7
    assert out.one("SELECT count(*) FROM target_data WHERE as_of IS NULL") == 4
    assert out.contents() == Output(hub.root, tmp_path / "cold").update().contents()

    set_clock("2025-03-01 10:00")
    hub.configure(as_of=date(2025, 1, 6))
    assert known(hub.out.update(), ROUNDS[2]) == {-2: 5, 0: 9}
    assert sorted(out.rows("SELECT observation FROM observations")) == [(5,), (7,), (8,)]


def test_a_version_that_cannot_be_read_is_named(hub):
    hub.submit("a-one", forecast())
    hub.write("target-data/time-series.csv", "place,cases\nUS,5")
    hub.commit("2025-01-03 10:00")
    observe(hub, [("US", -1, 5)])
    hub.commit("2025-01-10 10:00")
    assert any("of 2025-01-03, has no column" in text for _, _, text in hub.problems())
    assert [known(hub.out, r) for r in ROUNDS[:2]] == [{}, {-1: 5}]


@pytest.mark.parametrize(("vintage", "last_week"), [((), -2), ((0,), -1)])
def test_without_vintages_a_round_knows_nothing_that_it_asks_for(hub, vintage, last_week):
    """Horizon 1 is the week before the round's date."""
    for block in hub.blocks[:2]:
        block["task_ids"]["target_end_date"]["optional"] = [days_after(ROUND, n) for n in (-7, 0)]
    hub.save_tasks()
    dates = {days_after(ROUND, 7): days_after(ROUND, -7), days_after(ROUND, 14): ROUND}
    hub.submit("a-one", forecast().replace({"target_end_date": dates}))
    observe(hub, [("US", week, 5, *vintage) for week in range(-3, 1)])
    assert max(known(hub.out.update(), ROUND)) == last_week


def test_each_observation_is_decided_by_itself(hub):
    hub.submit("a-one", forecast())
    observe(hub, [("US", -2, 1, -1), ("US", -1, 2, 3), ("US", -1, 3, 30)], "time-series/dated.csv")
    observe(hub, [("US", week, 100 + week) for week in range(-2, 2)], "time-series/current.csv")
    assert [known(hub.out.update(), r) for r in ROUNDS[:2]] == [{-2: 1}, {-2: 1, -1: 2, 0: 100}]
    used = "SELECT observation FROM observations ORDER BY date"
    assert hub.out.rows(used) == [(98,), (99,), (100,), (101,)]
    hub.configure(as_of=date(2025, 1, 8))
    assert hub.out.update().rows(used) == [(1,), (2,), (100,)]
    hub.configure(as_of=date(2025, 1, 3))
    assert known(hub.out.update(), ROUNDS[1]) == {-2: 1, -1: 2, 0: 100}


def test_an_oracle_is_one_observation_however_many_horizons_repeat_it(hub):
    hub.submit("a-one", forecast())
    observe(hub, [("US", 1, 4), ("US", 2, 6)])
    lines = [f"cases,US,{ROUNDS[1]},{horizon},5" for horizon in (1, 2)]
    hub.write(
        "target-data/oracle-output.csv",
        "\n".join(["target,location,target_end_date,horizon,oracle_value", *lines]),
    )
    assert hub.out.update().rows("SELECT observation, horizon FROM observations ORDER BY date") == [
        (5, None),
        (6, None),
    ]


def test_a_conflict_that_a_later_vintage_settles_is_reported_as_such(hub):
    hub.submit("a-one", forecast())
    observe(hub, [("US", -1, 4, -1), ("US", -1, 5, -1), ("US", -1, 5, 9)])
    ((severity, _, message),) = [p for p in hub.problems() if "different values" in p[2]]
    assert (severity, "baseline" in message, "not scored" in message) == ("warning", True, False)
    assert [known(hub.out, r) for r in ROUNDS] == [{}, {}, {-1: 5}]


def test_observations_that_are_no_longer_committed_are_read_from_disk(season):
    season.git("reset", "--hard", "HEAD~2")
    season.write(".gitignore", "target-data")
    season.git("rm", "-r", "--cached", "target-data")
    season.commit("2025-01-07 10:00")
    observe(season, [("US", week, 500) for week in range(-4, 2)])
    out = season.out.update()
    assert (known(out, ROUND)[-1], known(out, ROUNDS[1])[0]) == (21, 500)
