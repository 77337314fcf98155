"""An ensemble's quantiles, mean and samples describe the same members."""

import pandas as pd
import pytest

from hub_pipeline.examples.hub_files import optional, samples
from hub_pipeline_tests.support.hubs import LEVELS, ROUND, ROUNDS, days_after, observe


@pytest.fixture
def send(hub):
    del hub.blocks[1:]
    block = hub.blocks[0]
    block["task_ids"] |= {"location": optional(["US", "06"]), "horizon": optional([1])}
    block["output_type"] |= samples(2, 9, ["origin_date", "target", "location"])
    for one in block["output_type"].values():
        one["is_required"] = False
    hub.save_tasks()

    def send(model, centre, kinds, locations=("US",), round_id=ROUND):
        rows = []
        for location in locations:
            outputs = {
                "mean": [(None, centre)],
                "quantile": [(str(level), centre + level) for level in LEVELS],
                "sample": [
                    (f"{int(location == 'US')}{n}", centre + shift)
                    for n, shift in ((1, -9), (2, 9))
                ],
            }
            rows += [(location, kind, *pair) for kind in kinds for pair in outputs[kind]]
        frame = pd.DataFrame(rows, columns=["location", "output_type", "output_type_id", "value"])
        task = {"target": "cases", "horizon": 1, "target_end_date": days_after(round_id, 7)}
        hub.submit(model, frame.assign(origin_date=round_id, **task), round_id)

    return send


def test_a_member_with_only_samples_contributes_their_mean(hub, send):
    send("a-one", 100, ["sample"])
    send("b-one", 300, ["sample", "mean"])
    hub.configure(ensembles=[{"id": "hub-pool", "method": "linear_pool"}])
    query = "SELECT value, n_models FROM ensemble WHERE output_type = 'mean'"
    assert hub.out.update().rows(query) == [(200, 2)]


def test_a_pool_has_no_mean_where_a_member_has_none(hub, send):
    send("a-one", 100, ["quantile"])
    send("b-one", 300, ["quantile", "mean"])
    hub.configure(ensembles=[{"id": "hub-pool", "method": "linear_pool"}])
    out = hub.out.update()
    assert out.rows("SELECT DISTINCT output_type FROM ensemble") == [("quantile",)]
    assert "1 task" in out.one("SELECT message FROM problems WHERE code = 'pool_without_mean'")


def test_models_that_stand_in_give_samples_and_means_only_where_they_stand_in(hub, send):
    observe(hub, [("US", 1, 100, 7)])
    for round_id in (ROUND, ROUNDS[2]):
        send("a-one", 100, ["quantile", "sample"], round_id=round_id)
        send("b-one", 500, ["quantile", "sample", "mean"], ["US", "06"], round_id)
    training = {"weights": "skill", "training": {"best": 1}}
    hub.configure(ensembles=[{"id": "hub-x", "method": "linear_pool", "samples": 2, **training}])
    query = (
        "SELECT location, output_type, round(avg(value), -1) FROM ensemble "
        f"WHERE round_id = '{ROUNDS[2]}' GROUP BY ALL ORDER BY ALL"
    )
    assert hub.out.update().rows(query) == [
        ("06", "mean", 500),
        ("06", "quantile", 500),
        ("06", "sample", 500),
        ("US", "mean", 100),
        ("US", "quantile", 100),
        ("US", "sample", 100),
    ]
