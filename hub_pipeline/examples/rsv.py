"""This synthetic RSV scenario hub has one team for each way of grouping trajectories."""

from datetime import date
from pathlib import Path

from hub_pipeline.common.arrays import Array
from hub_pipeline.examples import hub_files as files
from hub_pipeline.examples.projections import Numbering, Round

_ROUND = Round(
    date(2023, 11, 12),
    n_weeks=20,
    scenarios={"A-2023-10-27": 0.7, "B-2023-10-27": 0.85, "E-2023-10-27": 1.0},
    targets={"inc hosp": 1.0},
    locations={"06": 900.0, "47": 200.0},
    stratum="age_group",
    strata={"0-130": 1.0, "65-130": 0.35},
)


def _own(scenario: int, location: int, run: Array) -> Array:
    """Return a number that no other model run has."""
    return (location * len(_ROUND.scenarios) + scenario) * _ROUND.n_runs + run + 1


_TEAMS: dict[str, Numbering] = {
    # Independent runs that are not stochastic.
    "example1-model": lambda s, n, run: (_own(s, n, run), 1),
    # Independent stochastic runs.
    "example2-model": lambda s, n, run: (_own(s, n, run), _own(s, n, run)),
    # Each scenario's own parameter sets, each run five times.
    "example3-model": lambda s, n, run: ((_own(s, n, run) + 4) // 5, _own(s, n, run)),
    # Parameter sets that the scenarios share, each run five times with seeds of its own.
    "example4-model": lambda s, n, run: ((_own(0, n, run) + 4) // 5, _own(s, n, run)),
    # Parameter sets that the scenarios share, each run once.
    "example5-model": lambda s, n, run: (_own(0, n, run), 1),
}


def write_rsv_hub(root: Path) -> None:
    """Write the synthetic RSV scenario hub into a folder."""
    compound = ["origin_date", "scenario_id", "target", "location"]
    summarised = _ROUND.task_ids(target=files.optional(["inc hosp", "cum hosp"]))
    round_ = {
        "round_id_from_variable": True,
        "round_id": "origin_date",
        "model_tasks": [
            files.block(_ROUND.task_ids(), files.samples(100, 100, compound)),
            files.block(summarised, files.quantiles(False)),
        ],
        "submissions_due": {"start": "2023-11-14", "end": "2023-12-14"},
    }
    settings = {
        "rules": {"sample_ids": "grouped", "population": {"file": "auxiliary-data/locations.csv"}},
        "ensembles": [
            {"id": "hub-median", "method": "median"},
            {"id": "hub-pool", "method": "linear_pool", "trim": 1},
            {"id": "hub-lop", "method": "linear_pool", "interpolation": "linear", "samples": 100},
        ],
        "contrasts": {"reference": "E"},
        "scenarios": {letter: f"Programme {letter}" for letter in "AB"} | {"E": "No programme"},
    }
    files.write_configuration(
        root, "Synthetic RSV scenario hub", "parquet", "US/Eastern", round_, settings
    )
    files.write_text(
        root / "auxiliary-data" / "locations.csv", "location,population\n06,39000000\n47,7000000\n"
    )
    files.write_table(root / "target-data" / "time-series.csv", _ROUND.observations(0))
    for seed, (model, numbering) in enumerate(
        (_TEAMS | {"faulty-model": _TEAMS["example1-model"]}).items()
    ):
        rows = _ROUND.trajectories(seed, numbering)
        if model == "faulty-model":
            rows = rows.drop(index=27)
        files.write_metadata(root, model)
        files.write_table(root / "model-output" / model / f"{_ROUND.origin}-{model}.parquet", rows)
