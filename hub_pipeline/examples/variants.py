"""In this synthetic variant nowcast hub, forecasts are shares of clades and observations counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from hub_pipeline.common.arrays import Array
from hub_pipeline.examples import hub_files as files

_FIRST_ROUND = date(2024, 10, 9)
_N_SAMPLES = 20


@dataclass(frozen=True)
class Nowcasts:
    """A synthetic variant hub's rounds, from which forecasts and counts are simulated."""

    locations: Sequence[str]
    clades: Sequence[str]
    n_rounds: int
    # The days before each round that it is about.
    n_days: int

    def day(self, n: int) -> str:
        """Return the date that is `n` days from the hub's start, as ISO text."""
        return str(_FIRST_ROUND + timedelta(n))

    def _grid(
        self, round_: int, rng: np.random.Generator, noise: float
    ) -> tuple[pd.DataFrame, Array]:
        """Return the tasks, and the clades' shares in the shape (location, day, clade)."""
        days = 7 * round_ - np.arange(self.n_days, 0, -1)
        rank = np.arange(len(self.clades))
        error = rng.normal(0, noise, (len(self.locations), 1, len(rank)))
        odds = np.exp(rank * (0.04 * ((days[:, None] + 60) % 120 - 60) - 0.3) + error)
        axes = [self.locations, list(map(self.day, days.tolist())), self.clades]
        tasks = pd.MultiIndex.from_product(axes, names=["location", "target_date", "clade"])
        return tasks.to_frame(index=False), odds / odds.sum(axis=2, keepdims=True)

    def forecast(self, model: int, round_: int) -> pd.DataFrame:
        """Return the rows that the numbered model submits for the numbered round."""
        rng = np.random.default_rng([model, round_])
        parts = []
        for n in range(_N_SAMPLES):
            tasks, shares = self._grid(round_, rng, 0.2 + 0.4 * model)
            ids = tasks.location + f"-{n}"
            parts.append(
                tasks.assign(output_type="sample", output_type_id=ids, value=shares.ravel())
            )
        mean = np.mean([part.value for part in parts], axis=0)
        parts.append(tasks.assign(output_type="mean", value=mean))
        return pd.concat(parts).assign(nowcast_date=self.day(7 * round_))

    def write_counts(self, root: Path, round_: int, weeks_later: int, seed: int = 0) -> None:
        """Write one vintage of one round's counts into a folder of its own."""
        rng = np.random.default_rng([seed, round_, weeks_later])
        tasks, shares = self._grid(round_, rng, 0)
        as_of = self.day(7 * (round_ + weeks_later))
        nowcast = self.day(7 * round_)
        folder = root / "target-data" / "time-series" / f"as_of={as_of}" / f"nowcast_date={nowcast}"
        files.write_table(
            folder / "counts.parquet", tasks.assign(observation=rng.poisson(40 * shares.ravel()))
        )

    def write_hub(self, root: Path, models: Sequence[str]) -> None:
        """Write the hub's configuration, and each model's metadata and submissions."""
        task_ids = {
            "nowcast_date": files.optional(self.day(7 * n) for n in range(self.n_rounds)),
            "target_date": files.optional(map(self.day, range(-self.n_days, 7 * self.n_rounds))),
            "location": files.optional(self.locations),
            "clade": files.required(self.clades),
        }
        outputs = files.samples(_N_SAMPLES, _N_SAMPLES, ["nowcast_date", "location"])
        outputs["sample"]["output_type_id_params"]["type"] = "character"
        outputs["mean"] = files.output(None, False, maximum=1)
        target = {
            "target_id": "clade prop",
            "target_name": "Share of each clade",
            "target_units": "proportion",
            "target_type": "compositional",
            "is_step_ahead": True,
            "time_unit": "day",
        }
        block = {"task_ids": task_ids, "output_type": outputs, "target_metadata": [target]}
        round_ = {
            "round_id_from_variable": True,
            "round_id": "nowcast_date",
            "model_tasks": [block],
            "submissions_due": {"relative_to": "nowcast_date", "start": -2, "end": 1},
        }
        files.write_configuration(
            root,
            "Synthetic variant hub",
            "parquet",
            "US/Eastern",
            round_,
            {"rules": {"parts": "clade"}},
        )
        for number, model in enumerate(models):
            files.write_metadata(root, model)
            for n in range(self.n_rounds):
                path = root / "model-output" / model / f"{self.day(7 * n)}-{model}.parquet"
                files.write_table(path, self.forecast(number, n))


def write_variant_hub(root: Path) -> None:
    """Write the synthetic variant nowcast hub into a folder."""
    nowcasts = Nowcasts(["CA", "NY"], ["24A", "24B", "24C"], n_rounds=2, n_days=10)
    nowcasts.write_hub(root, ["alder-mlr", "birch-mlr"])
    for round_ in range(nowcasts.n_rounds):
        nowcasts.write_counts(root, round_, weeks_later=4)
