"""This synthetic flu scenario hub has the older layout, and six scenarios matched in two sets."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from hub_pipeline.examples import hub_files as files
from hub_pipeline.examples.projections import Numbering, Round
from hub_pipeline.hub.calendar import week_label
from hub_pipeline.hub.schema import HUB_LEVELS

# Three levels of vaccination, each in a severe and in a mild season.
_EFFECTS = (0.75, 0.45, 0.9, 0.54, 1.0, 0.6)
_ROUND = Round(
    date(2024, 10, 27),
    n_weeks=22,
    scenarios={f"{letter}-2024-08-01": e for letter, e in zip("ABCDEF", _EFFECTS, strict=True)},
    targets={"inc hosp": 1.0, "inc death": 0.05},
    locations={"US": 3000.0, "06": 350.0},
    stratum="age_group",
    strata={"0-130": 1.0},
)
_WEEKS = [week_label(_ROUND.origin + timedelta(7 * int(week) - 1)) for week in _ROUND.weeks]


def _numbering(n_sets: int) -> Numbering:
    """Return a numbering under which scenarios share their runs within `n_sets` sets."""
    return lambda scenario, _, run: (scenario % n_sets * _ROUND.n_runs + run + 1, 1)


def _blocks() -> list[files.Json]:
    def tasks(targets: files.Json, is_national: bool = False, is_weekly: bool = True) -> files.Json:
        return _ROUND.task_ids(
            target=targets,
            location=files.required(["US"], [] if is_national else ["06"]),
            horizon=files.required(_ROUND.weeks.tolist() if is_weekly else []),
            age_group=files.required(["0-130"], ["0-17", "65-130"] if is_weekly else []),
        )

    samples = files.samples(100, 300, ["origin_date", "scenario_id", "target", "location"])
    quantiles = files.quantiles(False)
    timing = {"cdf": files.output(_WEEKS, False, maximum=1)}
    return [
        files.block(tasks(files.required(["inc hosp"])), samples),
        files.block(tasks(files.required(["inc death"]), is_national=True), samples),
        files.block(tasks(files.optional(["inc hosp", "cum hosp"])), quantiles),
        files.block(tasks(files.optional(["inc death", "cum death"]), is_national=True), quantiles),
        files.block(tasks(files.optional(["peak size hosp"]), is_weekly=False), quantiles),
        files.block(tasks(files.optional(["peak time hosp"]), is_weekly=False), timing),
    ]


def _own_peaks(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the peak targets, as a team would work them out from its trajectories."""
    keys = ["origin_date", "scenario_id", "location", "age_group"]
    parts = []
    for labels, series in rows[rows.target == "inc hosp"].groupby(keys):
        curves = series.pivot(index="run_grouping", columns="horizon", values="value").to_numpy()
        peaked = (curves.argmax(axis=1)[:, None] < _ROUND.weeks).mean(axis=0)
        for target, output_type, ids, values in (
            (
                "peak size hosp",
                "quantile",
                map(str, HUB_LEVELS),
                np.quantile(curves.max(axis=1), HUB_LEVELS).round(1),
            ),
            ("peak time hosp", "cdf", _WEEKS, peaked),
        ):
            part = pd.DataFrame({"output_type_id": list(ids), "value": values})
            parts.append(
                part.assign(
                    **dict(zip(keys, labels, strict=True)), target=target, output_type=output_type
                )
            )
    return pd.concat(parts)


def write_flu_hub(root: Path) -> None:
    """Write the synthetic flu scenario hub into a folder."""
    round_ = {
        "round_id_from_variable": True,
        "round_id": "origin_date",
        "model_tasks": _blocks(),
        "submissions_due": {"start": "2024-09-01", "end": "2024-10-27"},
    }
    settings = {
        "rules": {
            "max_name_length": 14,
            "max_decimals": 1,
            "sample_ids": "grouped",
            "matched_scenarios": [["A", "C", "E"], ["B", "D", "F"]],
        },
        "ensembles": [
            {"id": "hub-median", "method": "median"},
            {"id": "hub-pool", "method": "linear_pool"},
        ],
        "contrasts": {"reference": ["E", "F"]},
    }
    files.write_configuration(
        root, "Synthetic flu scenario hub", "parquet", "US/Eastern", round_, settings
    )
    observations = _ROUND.observations(0).query("target == 'inc hosp' or location == 'US'")
    files.write_table(root / "target-data" / "time-series.csv", observations)
    for seed, model in enumerate(["alder-seir", "birch-agents", "cedar-meta", "faulty-model"], 10):
        rows = _ROUND.trajectories(seed, _numbering(6 if model == "faulty-model" else 2))
        rows = rows.query("target == 'inc hosp' or location == 'US'")
        folder = root / "data-processed" / model
        fields = {}
        if model == "alder-seir":
            rows = pd.concat([rows, _own_peaks(rows)]).astype(
                {"horizon": "Int32", "output_type_id": "string"}
            )
            files.write_text(
                folder / "LICENSE.txt", "These synthetic projections may be used freely.\n"
            )
            fields = {"license": "other"}
        files.write_metadata(root, model, folder / f"metadata-{model}.txt", **fields)
        files.write_table(folder / f"{_ROUND.origin}-{model}.gz.parquet", rows)
