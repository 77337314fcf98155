"""This synthetic COVID-19 research hub has strata by race and ethnicity, and a literal round id."""

from datetime import date
from pathlib import Path

from hub_pipeline.examples import hub_files as files
from hub_pipeline.examples.projections import Round

_DUE_DATE = "2024-06-25"
_ROUND = Round(
    date(2020, 11, 15),
    n_weeks=20,
    scenarios={"A-2020-05-01": 1.0},
    targets={"inc inf": 40.0, "inc death": 1.0},
    locations={"06": 1500.0, "37": 400.0},
    stratum="race_ethnicity",
    strata={
        "overall": 1.0,
        "asian": 0.1,
        "black": 0.15,
        "latino": 0.3,
        "white": 0.4,
        "other": 0.05,
    },
)
_REPORTED = "race_ethnicity != 'latino' or location == '06'"


def _blocks() -> list[files.Json]:
    blocks = []
    compound = ["origin_date", "scenario_id", "target", "location"]
    for location in _ROUND.locations:
        groups = [group for group in _ROUND.strata if group != "latino" or location == "06"]
        tasks = _ROUND.task_ids(
            location=files.required([location]), race_ethnicity=files.required(groups)
        )
        for targets, output in (
            (files.required(_ROUND.targets, ["inc case"]), files.samples(100, 300, compound)),
            (files.optional([*_ROUND.targets, "inc case"]), files.quantiles(False)),
        ):
            blocks.append(files.block(tasks | {"target": targets}, output))
    return blocks


def write_covid_research_hub(root: Path) -> None:
    """Write the synthetic COVID-19 research hub into a folder."""
    round_ = {
        "round_id_from_variable": False,
        "round_id": _DUE_DATE,
        "model_tasks": _blocks(),
        "submissions_due": {"start": "2024-05-15", "end": _DUE_DATE},
    }
    deaths = {
        "files": "target-data/deaths.csv",
        "columns": {"observation": ["value", "min_suppressed"]},
    }
    settings = {"rules": {"max_name_length": 14, "sample_ids": "grouped"}, "target_data": [deaths]}
    files.write_configuration(
        root, "Synthetic COVID-19 research hub", "parquet", "US/Eastern", round_, settings
    )
    observed = _ROUND.observations(0).query(f"target == 'inc death' and ({_REPORTED})")
    counts = observed.pop("observation")
    files.write_table(
        root / "target-data" / "deaths.csv",
        observed.assign(
            value=counts.where(counts >= 10, 0), min_suppressed=counts.between(1, 9).astype(int)
        ),
    )
    for seed, model in enumerate(["alder-seir", "birch-agents", "cedar-meta", "faulty-model"], 20):
        rows = _ROUND.trajectories(seed, lambda _, location, run: (location * 100 + run + 1, 1))
        if model != "faulty-model":
            rows = rows.query(_REPORTED)
        files.write_metadata(root, model)
        files.write_table(root / "model-output" / model / f"{_DUE_DATE}-{model}.parquet", rows)
