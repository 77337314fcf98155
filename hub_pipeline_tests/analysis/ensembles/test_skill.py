import math

import pytest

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
