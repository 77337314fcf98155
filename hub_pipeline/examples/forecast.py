"""This synthetic forecast hub is in RespiCast's format."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
import yaml

from hub_pipeline.common.arrays import Array
from hub_pipeline.examples import hub_files as files
from hub_pipeline.hub.schema import HUB_LEVELS

_TARGETS = {"ILI incidence": 600.0, "ARI incidence": 1800.0}
_HORIZONS = np.arange(1, 5)
_FIRST_ROUND = date(2024, 12, 18)
_Z = np.array([NormalDist().inv_cdf(level) for level in HUB_LEVELS] + [0.0])
_BASELINE = "hub-baseline"


@dataclass(frozen=True)
class Season:
    """A synthetic season has locations, rounds and a true incidence for models to forecast."""

    locations: Sequence[str]
    n_rounds: int

    @property
    def rounds(self) -> list[str]:
        """Return the ids of the season's rounds."""
        return [str(_FIRST_ROUND + timedelta(weeks=n)) for n in range(self.n_rounds)]

    @staticmethod
    def week_end(weeks: Array) -> Array:
        """Return the last day of each of the numbered weeks."""
        return (np.datetime64(_FIRST_ROUND) + 7 * weeks - 10).astype(str)

    def incidence(self, weeks: Array) -> Array:
        """Return the true incidence, shape (target, location, week), which repeats every year."""
        peaks = 6 + np.arange(len(self.locations))[:, None] * 1.3 % 5
        heights = np.array(list(_TARGETS.values()))[:, None, None]
        return heights * files.wave((weeks + 20) % 52 - 20, peaks, 4.5)

    def _tasks(self, weeks: Array) -> pd.DataFrame:
        axes = [list(_TARGETS), self.locations, self.week_end(weeks)]
        names = ["target", "location", "target_end_date"]
        return pd.MultiIndex.from_product(axes, names=names).to_frame(index=False)

    def observations(self) -> pd.DataFrame:
        """Return the observed time series, without vintages."""
        weeks = np.arange(-10, self.n_rounds + 2)
        truth = self.incidence(weeks).transpose(2, 0, 1)
        noisy = truth * np.random.default_rng(1).lognormal(0, 0.08, truth.shape)
        return self._tasks(weeks).assign(observation=noisy.transpose(1, 2, 0).ravel().round(1))

    def vintages(self) -> pd.DataFrame:
        """Return the observations with `as_of`. A week is first reported a tenth too low."""
        rows = self.observations()
        ends = rows.target_end_date.to_numpy("datetime64[D]")
        first = rows.assign(
            observation=(0.9 * rows.observation).round(1), as_of=(ends + 3).astype(str)
        )
        return pd.concat([first, rows.assign(as_of=(ends + 10).astype(str))])

    def forecast(self, model: int, round_: int, is_baseline: bool = False) -> pd.DataFrame:
        """Return the rows that the numbered model submits for the numbered round."""
        rng = np.random.default_rng([model, round_])
        centre = self.incidence(round_ + _HORIZONS * (not is_baseline))
        drift = rng.normal((model % 3 - 1) * 0.05, 0.07, (*centre.shape[:2], 1)) * _HORIZONS
        spread = (0.22 if is_baseline else 0.08 + 0.03 * (model % 4)) * np.sqrt(_HORIZONS)
        values = (centre * np.exp(drift * (not is_baseline)))[..., None] * np.exp(
            spread[:, None] * _Z
        )
        tasks = self._tasks(round_ + _HORIZONS)
        tasks.insert(0, "origin_date", self.rounds[round_])
        tasks["horizon"] = np.resize(_HORIZONS, len(tasks))
        n_tasks = len(tasks)
        return (
            tasks.loc[tasks.index.repeat(len(_Z))]
            .reset_index(drop=True)
            .assign(
                output_type=np.tile(["quantile"] * len(HUB_LEVELS) + ["median"], n_tasks),
                output_type_id=np.tile([f"{level:.3f}" for level in HUB_LEVELS] + [""], n_tasks),
                value=values.ravel().round(1),
            )
        )

    def write_hub(self, root: Path) -> None:
        """Write the hub's configuration and observations, but no team's files."""
        task_ids = {
            "origin_date": files.optional(self.rounds),
            "target": files.optional(_TARGETS),
            "target_end_date": files.optional(
                self.week_end(np.arange(-1, self.n_rounds + 4)).tolist()
            ),
            "horizon": files.optional(range(-1, 5)),
            "location": files.optional(self.locations),
        }
        outputs = files.quantiles(True) | {"median": files.output(None, False)}
        round_ = {
            "round_id_from_variable": True,
            "round_id": "origin_date",
            "model_tasks": [files.block(task_ids, outputs)],
            "submissions_due": {"relative_to": "origin_date", "start": -6, "end": 0},
        }
        members = {"metadata": {"team_model_designation": ["primary", "secondary"]}}
        settings = {
            "rules": {
                "require_median": True,
                "target_end_date": {"from": "origin_date", "offset_days": -10},
            },
            "ensembles": [{"id": "hub-median", "method": "median", "members": members}],
            "baseline": _BASELINE,
        }
        files.write_configuration(
            root, "Synthetic forecast hub", "csv", "Europe/Rome", round_, settings
        )
        files.write_table(root / "target-data" / "time-series.csv", self.observations())


def weekly_settings(settings: files.Json) -> files.Json:
    """Return the settings with the rest of a hub's weekly work added, such as a baseline."""
    trained = {"id": "hub-trained", "weights": "skill", "except": {"horizon": [-1, 0]}}
    evaluations = [
        {"name": "all"},
        {"name": "recent, two weeks ahead", "rounds": {"last": 4}, "only": {"horizon": [1, 2]}},
    ]
    best = {"id": "hub-best", "method": "linear_pool", "clip": 2, "rounding": "outward"} | {
        "weights": "skill",
        "training": {"weeks": 12, "half_life": 2, "scale": "log"},
    }
    medians = (
        "SELECT round_id, target, location, target_end_date, value AS median FROM ensemble "
        "WHERE ensemble_id = 'hub-median' AND output_type_id = '0.5'"
    )
    return settings | {
        "ensembles": [*settings["ensembles"], trained, best],
        "exports": [{"name": "medians", "query": medians, "by": "round_id"}],
        "flat_baseline": {"id": "hub-flat"},
        "evaluations": evaluations,
    }


def _spoil(rows: pd.DataFrame, round_: int) -> pd.DataFrame:
    """Give the rows a common mistake, which is another one in each round."""
    if round_ == 0:
        rows.loc[[5, 6], "value"] = rows.loc[[6, 5], "value"].to_numpy()
    elif round_ == 1:
        rows = rows[(rows.output_type != "median") | (rows.location != "IT")]
    elif round_ == 2:
        rows = rows.replace({"location": {"DE": "GER"}})
    elif round_ == 3:
        rows = rows.assign(location=rows.location.str.lower())
    return rows


def write_forecast_hub(root: Path) -> None:
    """Write the synthetic forecast hub into a folder."""
    season = Season(["DE", "FR", "IT", "NO"], n_rounds=6)
    season.write_hub(root)
    config = root / "hub-config" / "pipeline.yml"
    files.write_yaml(config, weekly_settings(yaml.safe_load(config.read_text())))
    files.write_table(root / "target-data" / "time-series.csv", season.vintages())
    places = pd.DataFrame(
        {"location": season.locations, "location_name": ["Germany", "France", "Italy", "Norway"]}
    )
    files.write_table(root / "auxiliary-data" / "locations.csv", places)
    models = ["alder-seir", "alder-arima", "birch-gam", "cedar-trees", "faulty-model", _BASELINE]
    for number, model in enumerate(models):
        designation = {_BASELINE: "other", "alder-arima": "secondary"}.get(model, "primary")
        files.write_metadata(root, model, team_model_designation=designation)
        for round_, round_id in enumerate(season.rounds):
            rows = season.forecast(number, round_, model == _BASELINE)
            if model.startswith("faulty"):
                rows = _spoil(rows, round_)
            if (model, round_) != ("cedar-trees", 0):
                files.write_table(root / "model-output" / model / f"{round_id}-{model}.csv", rows)
