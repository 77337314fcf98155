"""Synthetic trajectories for the scenario hubs are simulated here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import product

import numpy as np
import pandas as pd

from hub_pipeline.common.arrays import Array
from hub_pipeline.examples import hub_files as files

# (number of the scenario, number of the location, run numbers) -> run_grouping, stochastic_run
Numbering = Callable[[int, int, Array], tuple[Array | int, Array | int]]


@dataclass(frozen=True)
class Round:
    """A synthetic scenario round. Each mapping gives its labels' factors on the epidemic's size."""

    origin: date
    n_weeks: int
    scenarios: Mapping[str, float]
    targets: Mapping[str, float]
    locations: Mapping[str, float]
    stratum: str
    strata: Mapping[str, float]
    n_runs: int = 100

    @property
    def weeks(self) -> Array:
        """Return the numbers of the projected weeks."""
        return np.arange(1, self.n_weeks + 1)

    def task_ids(self, **changes: files.Json) -> files.Json:
        """Return the round's task ids as tasks.json lists them."""
        return {
            "origin_date": files.required([str(self.origin)]),
            "scenario_id": files.required(self.scenarios),
            "target": files.required(self.targets),
            "horizon": files.required(self.weeks.tolist()),
            "location": files.required(self.locations),
            self.stratum: files.required(self.strata),
        } | changes

    def _series(self, curves: Array, location: str) -> pd.DataFrame:
        """Return one location's rows, from curves in the shape (run, week)."""
        axes = {
            "target": self.targets,
            self.stratum: self.strata,
            "run": range(len(curves)),
            "horizon": self.weeks,
        }
        rows = pd.MultiIndex.from_product(
            list(map(list, axes.values())), names=list(axes)
        ).to_frame(index=False)
        size = (
            rows.target.map(self.targets)
            * rows[self.stratum].map(self.strata)
            * self.locations[location]
        )
        return rows.assign(location=location, value=size * curves[rows.run, rows.horizon - 1])

    def trajectories(self, seed: int, numbering: Numbering) -> pd.DataFrame:
        """Simulate one model's samples. Runs with one `run_grouping` share their parameters."""
        rng = np.random.default_rng(seed)
        parts = []
        n_groups = self.n_runs * len(self.scenarios) * len(self.locations) + 1
        height = rng.lognormal(rng.normal(0, 0.15), 0.25, (n_groups, 1))
        peak = rng.normal(self.n_weeks * rng.uniform(0.35, 0.55), 1.5, (n_groups, 1))
        for (s, scenario), (n, location) in product(
            enumerate(self.scenarios), enumerate(self.locations)
        ):
            ids = [np.broadcast_to(i, self.n_runs) for i in numbering(s, n, np.arange(self.n_runs))]
            curves = height[ids[0]] * files.wave(self.weeks, peak[ids[0]], self.n_weeks / 6)
            rows = self._series(curves * self.scenarios[scenario], location)
            parts.append(
                rows.assign(
                    origin_date=self.origin,
                    scenario_id=scenario,
                    output_type="sample",
                    output_type_id=pd.Series(None, rows.index, "string"),
                    run_grouping=pd.array(ids[0][rows.run], "Int32"),
                    stochastic_run=pd.array(ids[1][rows.run], "Int32"),
                    value=rng.poisson(rows.value).astype(float),
                )
            )
        names = [
            *self.task_ids(),
            "output_type",
            "output_type_id",
            "run_grouping",
            "stochastic_run",
            "value",
        ]
        return pd.concat(parts, ignore_index=True)[names]

    def observations(self, seed: int) -> pd.DataFrame:
        """Simulate the round's observed time series."""
        curve = 0.9 * files.wave(self.weeks, self.n_weeks * 0.45, self.n_weeks / 6)[None]
        rows = pd.concat([self._series(curve, location) for location in self.locations])
        return rows[["target", "location", self.stratum]].assign(
            date=(np.datetime64(self.origin) + 7 * rows.horizon.to_numpy() - 1).astype(str),
            observation=np.random.default_rng(seed).poisson(rows.value),
        )
