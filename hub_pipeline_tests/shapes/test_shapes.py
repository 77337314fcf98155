"""HUB_SHAPES=500 tries more hubs than the eight here."""

import os

import pytest

from hub_pipeline.pipeline.gate import Request, validate
from hub_pipeline_tests.shapes.generator import Shape
from hub_pipeline_tests.support.warehouses import Output


@pytest.mark.parametrize("seed", range(int(os.environ.get("HUB_SHAPES", 8))))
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
