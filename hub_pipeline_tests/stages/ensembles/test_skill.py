import math

import pytest

from hub_pipeline.common.arrays import table_from_rows
from hub_pipeline.hub.settings import Training
from hub_pipeline.stages.ensembles.membership import Member
from hub_pipeline.stages.ensembles.skill import weigh_by_skill
from hub_pipeline_tests.support.hubs import ROUNDS, forecast, observe

# The medians are 30, 45 and 90, and 30 comes true.
SCALES = {"a-good": 1, "b-fair": 1.5, "c-poor": 3}
KNOWN = [(place, week, 30, 7 * week) for place in ("US", "06") for week in (1, 2)]
ENSEMBLE = "SELECT * FROM ensemble ORDER BY ALL"


@pytest.fixture
def season(hub):
    for round_id in ROUNDS:
        for model, scale in SCALES.items():
            hub.submit(model, forecast(scale, round_id), round_id)
    hub.submit("d-new", forecast(9, ROUNDS[2]), ROUNDS[2])
    observe(hub, KNOWN)
    return hub


def members(hub, round_id=ROUNDS[2], **training):
    hub.configure(
        ensembles=[{"id": "hub-x", "method": "mean", "weights": "skill", "training": training}]
    )
    query = f"FROM ensemble_members WHERE round_id = '{round_id}' AND target = 'cases'"
    return hub.out.update().frame(query).set_index("model_id")


@pytest.mark.parametrize(("scale", "score"), [("natural", "wis"), ("log", "wis_log")])
def test_weights_fall_with_the_relative_wis(season, scale, score):
    found = members(season, theta=2, scale=scale)
    query = f"SELECT model_id, avg({score}) FROM scores WHERE source = 'submitted' GROUP BY 1"
    wis = dict(season.out.rows(query))
    raw = {m: math.exp(-2 * w / math.prod(wis.values()) ** (1 / 3)) for m, w in wis.items()}
    weights = {model: value / sum(raw.values()) for model, value in raw.items()}
    assert found.weight.dropna().to_dict() == pytest.approx(weights)
    assert "rank 1 of 3" in found.reason["a-good"]
    assert "too short a record" in found.reason["d-new"]
    query = (
        f"SELECT max(value) FROM ensemble WHERE round_id = '{ROUNDS[2]}' AND output_type = 'median'"
    )
    assert season.out.one(query) == pytest.approx(
        sum(30 * SCALES[m] * w for m, w in weights.items())
    )


def test_the_first_round_has_equal_weights(season):
    found = members(season, ROUNDS[0])
    assert found.weight.tolist() == [1 / 3] * 3
    assert "skill plays no part" in found.reason["a-good"]


def test_best_and_max_weight_limit_the_weights(season):
    found = members(season, best=2, max_weight=0.6)
    assert found.weight.dropna().to_dict() == pytest.approx({"a-good": 0.6, "b-fair": 0.4})
    assert "only the best 2" in found.reason["c-poor"]


def test_later_data_change_no_weight_but_a_timely_revision_does(season):
    first, before = members(season), season.out.rows(ENSEMBLE)
    observe(
        season,
        [*KNOWN, *((place, week, 90, 15) for place, _, _, _ in KNOWN[::2] for week in (1, 2, 3))],
    )
    assert season.out.update().rows(ENSEMBLE) == before
    observe(season, [(place, week, 90, day) for place, week, _, day in KNOWN])
    assert (first.weight.idxmax(), members(season).weight.idxmax()) == ("a-good", "c-poor")


def test_a_record_ends_after_its_weeks(season):
    # Only the first round, two weeks back, has an observation by the third.
    assert "rank 1 of 3" in members(season, weeks=2).reason["a-good"]
    assert "skill plays no part" in members(season, weeks=1).reason["a-good"]


def test_old_scores_fade():
    rows = [("old", "a", 8, 0), ("old", "b", 0.0, 0), ("new", "a", 1, 1), ("new", "b", 5, 1)]
    past = table_from_rows(
        rows, round_id="string", model_id="string", compared_wis="double", _task="int64"
    )
    both = [Member("r", model_id, "t", "", 1.0) for model_id in "ab"]
    weigh_by_skill(both, past, ["new", "between", "old"], Training(half_life=2))
    assert [member.weight for member in both] == pytest.approx([0.5, 0.5])


def test_where_the_best_skip_a_task_the_best_of_the_rest_stand_in(season):
    for model, scale, places in (
        ("a-good", 1, ["US"]),
        ("d-new", 9, ["US", "06", "NA"]),
    ):
        season.submit(model, forecast(scale, ROUNDS[2], places), ROUNDS[2], "parquet")
        (season.root / f"model-output/{model}/{ROUNDS[2]}-{model}.csv").unlink()
    found = members(season, best=1)
    query = f"FROM ensemble WHERE round_id = '{ROUNDS[2]}' AND output_type = 'median'"
    medians = season.out.frame(query).groupby("location").value.max()
    assert medians.to_dict() == pytest.approx({"US": 30, "06": 45, "NA": 270})
    assert found.weight.dropna().to_dict() == {"a-good": 1}
    assert "stands in" in found.reason["b-fair"]
    assert set(found.index[~found.included]) == {"c-poor"}
