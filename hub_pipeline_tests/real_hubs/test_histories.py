"""Two hubs as clones, with their commits at the real times."""

import pytest


@pytest.fixture(scope="module")
def covidhub(real):
    return real.run("covidhub-history")


def test_covidhubs_rounds_close_on_wednesday_but_for_the_holidays(covidhub):
    day = "strftime(closed_at AT TIME ZONE 'America/New_York', '%a %H:%M')"
    assert dict(
        covidhub.rows(f"SELECT round_id, {day} AS day FROM rounds WHERE day <> 'Wed 23:59'")
    ) == {
        "2024-12-28": "Thu 23:59",
        "2025-01-04": "Thu 23:59",
        "2025-12-27": "Mon 23:59",
        "2026-01-03": "Sun 23:59",
    }


def test_covidhubs_late_and_revised_files(covidhub):
    files = covidhub.frame("FROM submissions")
    assert files.timing.value_counts().to_dict() == {"on_time": 823, "late": 16, "revised": 2}
    assert len(files.query("timing == 'late' and model_id == 'CMU-climate_baseline'")) == 9
    assert set(files.query("timing == 'revised'").round_id) == {"2025-08-30", "2025-09-13"}


def test_covidhubs_ensemble_is_met_without_configuration(covidhub):
    gaps = covidhub.rows(
        """
        SELECT round_id, max(abs(e.value - q.value))
        FROM ensemble e JOIN quantiles q USING (round_id, target, horizon, location)
        WHERE model_id = 'CovidHub-ensemble' AND output_type_id::DOUBLE = quantile_level
            AND target = 'wk inc covid hosp' AND horizon >= 0
        GROUP BY round_id
        """
    )
    assert (len(gaps), [round_id for round_id, gap in gaps if gap > 1e-6]) == (56, [])


def test_respicasts_baseline_knows_only_what_was_committed(real):
    out = real.update("respicast-history", "flat_baseline: true\nbaseline: hub-flat")
    task = (
        "round_id = '2025-01-15' AND location = 'IT' AND target = 'ILI incidence' AND horizon = 1"
    )
    assert (
        out.one(f"SELECT value FROM flat_baseline WHERE {task} AND quantile_level = 0.5") == 987.5
    )
    assert out.one("SELECT min(round_id::DATE - date) FROM known_observations") > 3
    theirs = "SELECT relative_wis FROM leaderboard WHERE model_id = 'respicast-quantileBaseline'"
    assert [relative for (relative,) in out.rows(theirs)] == pytest.approx([1, 1], abs=0.05)
