import pytest

from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast

MEDIAN = "SELECT max(value) FROM ensemble WHERE output_type_id = '0.5'"


def build(hub, column, cells):
    for model, scale in {"a-one": 1, "b-one": 2, "c-one": 4}.items():
        hub.submit(model, forecast(scale))
    rows = [f"{team}-one,{cell}" for team, cell in zip("abc", cells, strict=True)]
    hub.write(f"members/{ROUND}.csv", "\n".join([f"model_id,{column}", *rows]))
    hub.configure(ensembles=[{"id": "hub-x", "members": {"file": "members/{round_id}.csv"}}])
    return hub.out.update()


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("Designated_Model", ["TRUE", "True", "FALSE"]),
        ("include", "110"),
        ("exclude", ["", "no", "yes"]),
    ],
)
def test_a_model_that_the_list_marks_as_no_member_is_left_out(hub, column, cells):
    out = build(hub, column, cells)
    assert out.one(MEDIAN) == 45
    assert "marked as no member" in out.one(
        "SELECT min(reason) FROM ensemble_members WHERE NOT included"
    )


@pytest.mark.parametrize(
    ("column", "cells", "median", "code"),
    [
        ("plausible", ["TRUE", "TRUE", "FALSE"], 60, "member_list_flag_unknown"),
        ("included", ["TRUE", "TRUE", "perhaps"], None, "member_list_unreadable"),
    ],
)
def test_a_flag_that_cannot_be_understood_is_reported(hub, column, cells, median, code):
    out = build(hub, column, cells)
    assert out.one(MEDIAN) == median
    assert column in out.one(f"SELECT message FROM problems WHERE code = '{code}'")


@pytest.mark.parametrize(
    ("rounds", "left_out"),
    [
        ({"from": ROUNDS[1], "until": ROUNDS[1]}, ROUNDS[1:2]),
        ({"from": ROUNDS[1]}, ROUNDS[1:]),
        ({"until": ROUND}, [ROUND]),
    ],
)
def test_a_model_can_be_excluded_for_some_rounds(hub, rounds, left_out):
    for round_id in ROUNDS:
        for model in ("a-one", "b-one"):
            hub.submit(model, forecast(1, round_id), round_id)
    exclusion = {"model_id": "b-one", "rounds": rounds, "reason": "Wrong units."}
    hub.configure(ensembles=[{"id": "hub-x", "members": {"exclude": [exclusion]}}])
    query = "SELECT DISTINCT round_id, reason FROM ensemble_members WHERE NOT included ORDER BY 1"
    reason = "it is listed under members.exclude for this round: Wrong units."
    assert hub.out.update().rows(query) == [(round_id, reason) for round_id in left_out]
