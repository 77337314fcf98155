from datetime import date

import numpy as np
import pytest

from hub_pipeline.stats.flat_line import flat_line_quantiles
from hub_pipeline_tests.support.hubs import LEVELS, ROUND, ROUNDS, days_after, forecast, observe

PAST = [
    ("US", week, value, -1) for week, value in zip(range(-5, 0), (20, 24, 22, 30, 31), strict=True)
]
VALUES = "SELECT round_id, horizon, quantile_level, value FROM flat_baseline {} ORDER BY ALL"


def test_it_is_scored_written_and_named_as_the_baseline(hub):
    hub.submit("a-one", forecast())
    observe(hub, [*PAST, ("US", 1, 40, 30), ("US", 2, 45, 30)])
    hub.configure(flat_baseline=True, baseline="hub-flat")
    out = hub.out.update(with_ensemble_files=True)
    expected = flat_line_quantiles(31, np.array([4, -2, 8, 1.0]), [2, 3], np.array(LEVELS), 0)
    assert [row[3] for row in out.rows(VALUES.format(""))] == expected.ravel().tolist()
    assert out.one("SELECT relative_wis FROM leaderboard WHERE model_id = 'hub-flat'") == 1
    (file_result,) = hub.file_results(out.folder / "model-output" / "hub-flat").values()
    assert file_result.is_accepted


def test_nothing_after_the_round_closed_is_used(hub):
    hub.submit("a-one", forecast())
    hub.configure(flat_baseline={})
    observe(hub, PAST)
    before = hub.out.update().rows(VALUES.format(""))
    observe(
        hub, [*PAST, *((place, week, 999, 1) for place in ("US", "06") for week in range(-9, 1))]
    )
    assert hub.out.update().rows(VALUES.format(f"WHERE round_id = '{ROUND}'")) == before
    # New data have come for the next round, though no team has submitted to it.
    assert hub.out.rows("SELECT DISTINCT round_id, value FROM flat_baseline WHERE value = 999") == [
        (ROUNDS[1], 999)
    ]


def test_the_round_that_is_open_today_has_one_and_an_observed_period_is_certain(hub):
    weeks = -((date.fromisoformat(ROUND) - date.today()).days // 7)
    rounds = [days_after(ROUND, 7 * (weeks + n)) for n in range(-1, 9)]
    for block in hub.blocks:
        block["task_ids"]["origin_date"]["optional"] = rounds[1:]
    hub.blocks[0]["task_ids"]["target_end_date"]["optional"] = rounds
    hub.blocks[0]["task_ids"]["horizon"]["optional"] = [-1]
    hub.tasks["rounds"][0]["submissions_due"] |= {"start": -7, "end": 1}
    hub.save_tasks()
    observe(hub, [("US", weeks - n, 10 * n) for n in (1, 2, 3)])
    hub.configure(flat_baseline=True)
    out = hub.out.update()
    assert {
        row[3]
        for row in out.rows(VALUES.format(f"WHERE round_id = '{rounds[1]}' AND horizon = -1"))
    } == {10}
    assert out.one("SELECT max(round_id) FROM flat_baseline") <= rounds[2]
    assert "revisions may flatter" in out.one("SELECT message FROM problems")


def test_skipped_periods_do_not_widen_it_and_a_gap_is_explained(hub):
    hub.submit("a-one", forecast())
    observe(hub, [("US", -7, 5000, -1), ("US", -6, 900, -1), *PAST])
    span = {"from": days_after(ROUND, -42), "until": days_after(ROUND, -42)}
    hub.configure(flat_baseline={"skip": [span]})
    assert hub.out.update().one("SELECT max(value) FROM flat_baseline") < 50
    hub.configure(flat_baseline={"since": days_after(ROUND, -7)})
    assert any("lacked two consecutive observations" in text for _, _, text in hub.problems())


@pytest.mark.parametrize(
    ("unit", "dates"),
    [
        ("day", ["2025-01-02", "2025-01-03", "2025-01-05", "2025-01-06"]),
        ("month", ["2024-11-04", "2024-12-04", "2025-02-04", "2025-03-04"]),
    ],
)
def test_it_steps_by_the_targets_own_unit(hub, unit, dates):
    del hub.blocks[1:]
    hub.blocks[0]["target_metadata"][0]["time_unit"] = unit
    hub.blocks[0]["task_ids"]["target_end_date"]["optional"] = dates[2:]
    hub.save_tasks()
    hub.write(
        "target-data/time-series.csv",
        f"target,location,date,observation\ncases,US,{dates[0]},50\ncases,US,{dates[1]},54",
    )
    hub.configure(flat_baseline=True)
    found = hub.out.update().frame(
        "SELECT *, target_end_date::TEXT AS day FROM flat_baseline ORDER BY horizon, quantile_level"
    )
    assert found.day.unique().tolist() == dates[2:]
    assert (
        found.value.tolist()
        == flat_line_quantiles(54, np.array([4.0]), [2, 3], np.array(LEVELS), 0).ravel().tolist()
    )
