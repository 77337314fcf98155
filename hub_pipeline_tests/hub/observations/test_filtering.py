from datetime import date, timedelta

import pytest

from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, composition_hub, days_after, forecast

HEADER = "target,location,date,observation"
SCORED = "SELECT DISTINCT horizon, observation FROM scores ORDER BY 1"


@pytest.fixture(autouse=True)
def _a_forecast(hub):
    hub.submit("a-one", forecast().query("target == 'cases'"))


def write(hub, lines, header=HEADER):
    hub.write("target-data/time-series.csv", "\n".join([header, *lines]))


def unused(hub):
    return [message for _, _, message in hub.problems() if message.startswith("Not used")]


def test_each_cause_has_one_line_with_its_count_and_an_example(hub):
    write(
        hub,
        [
            f"cases,US,{ROUNDS[1]},1",
            *("cases,US,,2", "cases,06,,3", f"cases,,{ROUND},4"),
            *(f"cases,XX,{ROUND},5", f"deaths,US,{ROUND},6", f"cases,06,{days_after(ROUND, 8)},7"),
        ],
    )
    messages = "\n".join(unused(hub))
    for n, cause in [
        (2, "they have no date"),
        (1, "they leave a task id"),
        (2, "they have a label"),
        (1, "they are dated on another weekday"),
    ]:
        assert f"{n} observation{'s' * (n > 1)}, as {cause}" in messages
    assert "location '06', date '2025-01-12'" in messages
    assert hub.out.rows("SELECT observation FROM observations") == [(1,)]
    assert hub.out.one("SELECT count(*) FROM target_data") == 4


def test_a_date_column_that_was_renamed_is_one_column(hub):
    write(
        hub, [f"cases,US,{ROUNDS[1]},1,", f"cases,US,,2,{ROUNDS[2]}"], HEADER + ",target_end_date"
    )
    assert (unused(hub), hub.out.rows(SCORED)) == ([], [(1, 1), (2, 2)])


def test_days_are_no_truth_for_weeks_until_they_are_summed(hub):
    write(hub, [f"cases,US,{days_after(ROUND, n)},{n}" for n in range(1, 14)])
    (messages,) = unused(hub)
    assert (
        "13 observations" in messages,
        "sum: week" in messages,
        hub.out.rows(SCORED),
    ) == (
        True,
        True,
        [],
    )
    hub.configure(target_data={"files": "target-data/*.csv", "sum": "week"})
    (messages,) = unused(hub)
    assert ("6 observations, as their week lacks a day" in messages, hub.out.rows(SCORED)) == (
        True,
        [(1, 28)],
    )
    hub.configure(target_data={"files": "target-data/*.csv", "sum": "none"})
    assert hub.out.update().rows(SCORED) == [(1, 7)]


def test_a_vintage_that_revises_one_day_revises_its_week(hub):
    lines = [f"cases,US,{days_after(ROUND, n)},10,{days_after(ROUND, n + 1)}" for n in range(1, 8)]
    write(hub, [f"cases,US,{days_after(ROUND, 2)},15,2025-02-01", *lines], HEADER + ",as_of")
    hub.configure(target_data={"files": "target-data/*.csv", "sum": "week"})
    assert hub.out.update().rows("SELECT as_of::TEXT, observation FROM target_data ORDER BY 1") == [
        ("2025-01-12", 70),
        ("2025-02-01", 75),
    ]


@pytest.mark.parametrize(("unit", "gap"), [("day", 7), ("month", 7), ("week", 30)])
def test_other_periods_are_reported_too(hub, unit, gap):
    hub.blocks[0]["target_metadata"][0]["time_unit"] = unit
    hub.save_tasks()
    write(
        hub, [f"cases,US,{date.fromisoformat(ROUNDS[1]) + timedelta(gap * n)},5" for n in range(5)]
    )
    assert "5 observations, as their series has another period" in unused(hub)[0]
    assert hub.out.rows(SCORED) == []


def test_a_suppressed_count_is_missing_and_replaces_an_earlier_vintage(hub):
    lines = [f"cases,US,{ROUNDS[1]},7,2025-01-12", f"cases,US,{ROUNDS[1]},<5,2025-01-19"]
    lines += [f"cases,US,{ROUNDS[2]},9,2025-01-19", f"cases,06,{ROUNDS[2]}, * ,2025-01-19"]
    write(hub, lines, HEADER + ",as_of")
    (message,) = unused(hub)
    assert "2 observations, as their count is suppressed" in message
    assert hub.out.rows(SCORED) == [(2, 9)]


def test_a_sum_with_a_suppressed_part_is_missing(hub):
    further = {3: "<5"}
    lines = [f"cases,US,{days_after(ROUND, n)},1,{further.get(n, '')}" for n in range(1, 15)]
    write(hub, lines, HEADER + ",more")
    columns = {"observation": ["observation", "more"]}
    hub.configure(target_data={"files": "target-data/*.csv", "sum": "week", "columns": columns})
    assert hub.out.update().rows(SCORED) == [(2, 7)]


def test_a_composition_with_a_suppressed_part_has_no_shares(tmp_path):
    hub = composition_hub(tmp_path / "variants")
    lines = ["US,2025-01-02,A,6", "US,2025-01-02,B,<5", "US,2025-01-03,A,6", "US,2025-01-03,B,7"]
    write(hub, lines, "location,day,clade,observation")
    assert hub.out.update().rows("SELECT observation FROM observations ORDER BY 1") == [(6,), (7,)]


def test_a_vintage_in_the_future_is_reported(hub):
    write(hub, [f"cases,US,{ROUNDS[1]},7,2205-01-12"], HEADER + ",as_of")
    assert hub.out.update().rows("SELECT file FROM problems WHERE code = 'vintage_in_future'") == [
        ("target-data/time-series.csv",)
    ]
