"""HUB_SHAPES=500 tries more hubs than the twelve here."""

import json
import os
import re

import pandas as pd
import pytest

from hub_pipeline.gate.request import Request, validate
from hub_pipeline_tests.shapes.generator import Shape
from hub_pipeline_tests.support.warehouses import Output


@pytest.mark.parametrize("seed", range(int(os.environ.get("HUB_SHAPES", 12))))
def test_a_hub_of_any_shape_gives_the_references_results(tmp_path, seed):
    shape = Shape(tmp_path / "hub", seed)
    out = Output(shape.root, tmp_path / "out").update(with_ensemble_files=True)
    task = (
        f"round_id, location, {'age' if shape.has_ages else 'NULL'}, horizon, "
        "target_end_date::VARCHAR"
    )
    assert dict(out.rows("SELECT file, status <> 'error' FROM submissions")) == shape.accepted
    ensemble = out.rows(f"SELECT {task}, output_type_id, value FROM ensemble")
    assert {row[:-1]: row[-1] for row in ensemble} == pytest.approx(shape.ensemble)
    scores = out.rows(f"SELECT model_id, {task}, wis, rps, log_score FROM scores")
    assert {row[:-3]: row[-3:] for row in scores} == {
        k: pytest.approx(v) for k, v in shape.scores.items()
    }
    assert (len(ensemble), len(scores)) == (len(shape.ensemble), len(shape.scores))
    assert {target for (target,) in out.rows("SELECT target FROM leaderboard")} == shape.targets
    assert out.rows("FROM leaderboard WHERE relative_wis IS NULL AND note IS NULL") == []
    files = list(out.folder.glob("model-output/*/*"))
    assert len(files) == len({key[0] for key in shape.ensemble})
    assert all(
        v.status == "success" for v in (validate(Request(files, shape.root)) if files else ())
    )

    def counted(start):
        lines = out.rows(f"SELECT message FROM problems WHERE message LIKE '{start}%'")
        return sum(int(re.search(r"\d+", line)[0]) for (line,) in lines)

    used = out.one("SELECT count(*) FROM observations WHERE target_data_type = 'time-series'")
    assert used + counted("Not used") == shape.n_observations
    n_scored = out.one("SELECT count(*) FROM scores WHERE source = 'submitted'")
    n_unscored = out.one(
        "SELECT coalesce(sum(n_unscored), 0) FROM leaderboard WHERE source = 'submitted'"
    )
    assert n_scored + n_unscored == shape.n_forecasts
    assert counted("No score") == n_unscored * bool(out.one("SELECT count(*) FROM observations"))


@pytest.mark.parametrize("seed", range(int(os.environ.get("HUB_SHAPES", 12)) // 4))
def test_no_result_depends_on_names_or_on_the_order_of_files(tmp_path, seed):
    """The same forecasts under names that sort the other way, and so are read the other way."""
    results = []
    for models in (["a-one", "a-two", "b-one", "c-one"], ["z-two", "z-one", "y-one", "x-one"]):
        shape = Shape(tmp_path / models[0], seed, models)
        ensembles = [
            {"id": "hub-pool", "method": "linear_pool", "trim": 1, "weights": "per_team"},
            {"id": "hub-best", "weights": "skill", "training": {"best": 2}},
        ]
        settings = {"ensembles": ensembles, "baseline": models[2]}
        (shape.root / "hub-config/pipeline.yml").write_text(json.dumps(settings))
        out = Output(shape.root, tmp_path / f"out-{models[0]}").update()
        numbers = {model: f"model {n}" for n, model in enumerate(models)}
        for table in ("ensemble", "(SELECT * EXCLUDE (baseline) FROM evaluations)"):
            rows = out.frame(f"FROM {table}").replace(numbers)
            keys = [name for name in rows if rows[name].dtype != float]
            results.append(rows.sort_values(keys, ignore_index=True))
    for first, second in zip(results[:2], results[2:], strict=True):
        pd.testing.assert_frame_equal(first, second, rtol=1e-8)
