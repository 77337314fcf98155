import math
import random

import pytest

from hub_pipeline.stages.scores.evaluations import _seasons
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, days_after, forecast, observe

COLUMNS = "evaluation, by_column, by_value, model_id, relative_wis, relative_ae_median"


@pytest.fixture
def season(hub):
    rng = random.Random(0)
    for round_id in ROUNDS:
        for model in ("a-one", "b-base", "c-one"):
            places = ["US", "06"] if model == "b-base" else ["US", "06", "NA"][: rng.randint(1, 3)]
            hub.submit(model, forecast(rng.uniform(0.5, 2), round_id, places), round_id)
    lines = [
        f"cases,{place},{days_after(ROUND, 7 * n)},{rng.randrange(80)}"
        for place in ("US", "06", "NA")
        for n in range(1, 5)
    ]
    hub.write(
        "target-data/time-series.csv", "\n".join(["target,location,date,observation", *lines])
    )
    return hub


def pairwise(scores, metric):
    table = scores.pivot(
        index=["round_id", "location", "horizon"], columns="model_id", values=metric
    )
    duplicates = scores.query("source == 'submitted'").model_id.unique()

    def ratio(own, other):
        shared = table[own].notna() & table[other].notna()
        return table[own][shared].sum() / table[other][shared].sum()

    skill = {
        own: math.prod(ratio(own, other) for other in duplicates) ** (1 / len(duplicates))
        for own in table
    }
    return {model: value / skill["b-base"] for model, value in skill.items()}


def test_each_group_is_ranked_anew_and_our_ensembles_move_nobody(season):
    chosen = {
        "name": "x",
        "rounds": {"last": 2},
        "only": {"horizon": [1, 2]},
        "except": {"location": [6]},
    }
    season.configure(baseline="b-base", evaluations=[chosen])
    out = season.out.update()
    scores = out.frame(f"FROM scores WHERE round_id > '{ROUND}' AND location <> '06'")
    for group, some in (
        ("by_column IS NULL", scores),
        ("by_column = 'horizon' AND by_value = '2'", scores.query("horizon == 2")),
    ):
        rows = out.frame(f"FROM evaluations WHERE {group}").set_index("model_id")
        assert rows.relative_wis.to_dict() == pytest.approx(pairwise(some, "wis"))
        assert rows.relative_ae_median.to_dict() == pytest.approx(pairwise(some, "ae_median"))
        assert rows.wis.to_dict() == pytest.approx(some.groupby("model_id").wis.mean().to_dict())
        assert rows.n_forecasts.to_dict() == some.model_id.value_counts().to_dict()
    teams = f"SELECT {COLUMNS} FROM evaluations WHERE source = 'submitted' ORDER BY ALL"
    before = out.rows(teams)
    season.configure(baseline="b-base", evaluations=[chosen], ensembles=[])
    assert out.update().rows(teams) == [pytest.approx(row) for row in before]


def test_the_default_evaluations_and_the_leaderboard_agree(season):
    out = season.out.update()
    assert out.rows("SELECT DISTINCT evaluation FROM evaluations ORDER BY 1") == [
        ("all",),
        ("last 4 rounds",),
    ]
    ranks = "SELECT model_id, relative_wis FROM {} AND target = 'cases' ORDER BY 1"
    overall = out.rows(ranks.format("evaluations WHERE evaluation = 'all' AND by_column IS NULL"))
    assert overall == out.rows(ranks.format("leaderboard WHERE true"))


def test_seasons_are_reported_by_the_gaps_between_rounds():
    rounds = [days_after("2023-11-04", 7 * n) for n in [*range(7), *range(9, 25), *range(52, 56)]]
    assert [(one.name, one.rounds.until) for one in _seasons(rounds)] == [
        ("season 2023-24", "2024-04-20"),
        ("season 2024", "2024-11-23"),
    ]


def test_an_ensemble_may_leave_tasks_out_and_its_file_is_still_accepted(hub):
    hub.submit("a-one", forecast())
    hub.configure(
        ensembles=[
            {"id": "hub-some", "only": {"horizon": [2, None]}, "except": {"location": ["US", "XX"]}}
        ]
    )
    out = hub.out.update(with_ensemble_files=True)
    assert out.rows("SELECT DISTINCT location, horizon FROM ensemble ORDER BY ALL") == [
        ("06", 2),
        ("06", None),
    ]
    assert "has the location 'XX'" in out.one("SELECT message FROM problems")
    assert all(
        file_result.is_accepted
        for file_result in hub.file_results(out.folder / "model-output").values()
    )


def test_the_last_rounds_are_chosen_among_those_with_scores_for_the_filter(hub):
    for round_id in ROUNDS:
        hub.submit("a-one", forecast(1, round_id), round_id)
    observe(hub, [("US", week, 30) for week in (1, 2, 3)])
    hub.configure(evaluations=[{"name": "far", "rounds": {"last": 1}, "only": {"horizon": 2}}])
    query = "SELECT DISTINCT by_value FROM evaluations WHERE by_column = 'round_id'"
    assert hub.out.update().rows(query) == [(ROUNDS[1],)]
