from datetime import timedelta

import pytest

from hub_pipeline.history.loading import load_timeline
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast, moment


def set_window(hub, end, at=None):
    hub.tasks["rounds"][0]["submissions_due"]["end"] = end
    hub.save_tasks()
    return at and hub.commit(at)


def closings(hub):
    timeline = load_timeline(hub.root)
    return [f"{timeline.round(round_id).closed_at:%d %H:%M}" for round_id in ROUNDS]


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ([], ["04 23:59", "11 23:59", "18 23:59"]),
        # A holiday's extension, made after the usual deadline and taken back later.
        ([(2, "2025-01-12 10:00"), (0, "2025-01-14 10:00")], ["04 23:59", "13 23:59", "18 23:59"]),
        # An extension that is written down after it has ended, but before the cut-off.
        ([(1, "2025-01-13 10:00"), (0, "2025-01-16 10:00")], ["04 23:59", "12 23:59", "18 23:59"]),
        # An extension comes too late for a round whose cut-off has passed.
        ([(8, "2025-01-10 10:00"), (0, "2025-01-14 10:00")], ["04 23:59", "14 09:59", "18 23:59"]),
        ([(2, "2025-01-11 10:00"), (0, "2025-01-12 10:00")], ["04 23:59", "12 09:59", "18 23:59"]),
        ([(3, "2025-06-01 10:00")], ["04 23:59", "11 23:59", "18 23:59"]),
        ([(3, None)], ["04 23:59", "11 23:59", "18 23:59"]),
    ],
)
def test_a_round_closes_when_the_tasks_then_in_force_last_had_it_open(hub, edits, expected):
    hub.commit("2024-12-01 10:00")
    for end, at in edits:
        set_window(hub, end, at)
    assert closings(hub) == expected


def test_neither_a_broken_tasks_file_nor_a_new_time_zone_moves_a_round(hub):
    hub.commit("2024-12-01 10:00")
    hub.write("hub-config/tasks.json", "{")
    hub.commit("2025-01-04 10:00")
    hub.save_tasks()
    hub.commit("2025-01-05 10:00")
    hub.write_json("admin.json", {"timezone": "Asia/Tokyo"})
    hub.commit("2025-06-01 10:00")
    assert load_timeline(hub.root).round(ROUND).closed_at == moment(f"{ROUND} 23:59:59")


def test_an_open_round_follows_the_file_on_disk(hub, set_clock):
    hub.commit("2024-12-01 10:00")
    set_clock("2025-01-10 10:00")
    set_window(hub, 1)
    assert closings(hub) == ["04 23:59", "12 23:59", "19 23:59"]


@pytest.mark.parametrize(("end", "last_day"), [(7, 11), (8, 4)])
def test_knowledge_stops_at_the_date_of_a_round_that_stays_open_long(hub, end, last_day):
    set_window(hub, end)
    assert load_timeline(hub.root).round(ROUND).day.day == last_day


def test_the_table_of_rounds_gives_the_close_and_the_cut_off(season):
    season.configure(deadlines={"grace_hours": 1.5})
    closed = moment(f"{ROUND} 23:59:59")
    assert season.out.update().rows("FROM rounds ORDER BY 1")[0] == (
        *(ROUND, closed, closed + timedelta(hours=1.5), True),
    )


@pytest.mark.parametrize(("n_on_time", "closed"), [(1, "14 23:59"), (2, "11 23:59")])
def test_an_edit_after_the_cut_off_extends_only_a_round_that_was_put_off(hub, n_on_time, closed):
    for round_id, n_models in ((ROUND, 5), (ROUNDS[1], n_on_time)):
        for n in range(n_models):
            hub.submit(f"team{n}-one", forecast(1, round_id), round_id)
        hub.commit(f"{round_id} 10:00")
    set_window(hub, 3, "2025-01-14 10:00")
    assert closings(hub)[1] == closed
