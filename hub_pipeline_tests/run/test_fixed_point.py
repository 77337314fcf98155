"""Committing the pipeline's own output to the hub changes no result."""

import shutil

import pytest

from hub_pipeline_tests.history.conftest import season  # noqa: F401
from hub_pipeline_tests.support.hubs import ROUNDS, observe
from hub_pipeline_tests.support.warehouses import Output, documented_exports

TABLES = (
    *("ensemble", "flat_baseline", "leaderboard", "evaluations", "comparisons", "calibration"),
    *("observations", "known_observations", "rounds", "(FROM ensemble_members WHERE included)"),
)


def results(out):
    out.update(with_files=True)
    files = [*out.folder.glob("model-output/*/*"), *out.folder.glob("exports/*")]
    found = {table: out.rows(f"FROM {table} ORDER BY ALL") for table in TABLES}
    return found | {path.name: path.read_bytes() for path in files}


@pytest.mark.parametrize("published", [ROUNDS[2:], ROUNDS])
def test_committing_our_output_is_a_fixed_point(season, tmp_path, published):  # noqa: F811
    season.configure(
        flat_baseline=True,
        baseline="hub-flat",
        ensembles=[{"id": "hub-median"}, {"id": "hub-best", "weights": "skill"}],
        exports=[{"name": "oracle-output", "query": documented_exports()[1]}],
    )
    observe(season, [("US", week, 40 + week) for week in range(-4, 4)])
    season.commit("2025-02-01 10:00")
    before = results(season.out)
    assert all(before.values())
    for round_id in published:
        for path in season.out.folder.glob(f"model-output/*/{round_id}-*"):
            season.write(path.relative_to(season.out.folder), path.read_text())
    shutil.copy(season.out.folder / "exports/oracle-output.csv", season.root / "target-data")
    season.commit("2025-02-02 10:00")
    assert results(season.out) == before
    assert results(Output(season.root, tmp_path / "cold")) == before

    observe(season, [("US", week, 90) for week in range(-4, 4)])
    assert season.out.update().rows("SELECT DISTINCT observation FROM scores") == [(90,)]
