"""Several members' differences between scenarios are pooled here into the ensemble's contrasts."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import Array, to_numpy, with_columns
from hub_pipeline.common.groups import group_numbers, number_arrays, rows_by_group
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.stages.trajectories.contrasts import CELLS_AT_ONCE, Pairing, with_contrasts
from hub_pipeline.stats.sample_quantiles import pooled_quantiles


class ContrastPool:
    """The paired trajectories of several files, lined up by task."""

    def __init__(self, pairings: Sequence[Pairing], schema: Schema) -> None:
        self._pairings = sorted(pairings, key=lambda one: one.tasks["_bundle"][0].as_py())
        self.rows = pa.concat_tables(one.tasks for one in self._pairings).combine_chunks()
        self._keys = ["round_id", *schema.columns, "reference_scenario"]
        self._task = group_numbers([self.rows[name] for name in self._keys], len(self.rows))
        sizes = [len(one.tasks) for one in self._pairings]
        self._owner = np.repeat(np.arange(len(sizes)), sizes)
        self._place = np.concatenate([np.arange(size) for size in sizes])

    def _lined_up(self, rows: Array, fewest: int) -> Iterator[Array]:
        """Yield (task, member) matrices of row numbers, for tasks that have the same pairings."""
        tasks = [rows[some] for some in rows_by_group(self._task[rows]) if len(some) >= fewest]
        for alike in rows_by_group(number_arrays(self._owner[some] for some in tasks)):
            lined = np.array([tasks[n] for n in alike])
            width = sum(len(self._pairings[n].pairs[0]) for n in self._owner[lined[0]])
            yield from np.array_split(
                lined, min(len(lined), 1 + len(lined) * width // (4 * CELLS_AT_ONCE))
            )

    def contrasts(self, ensemble: Ensemble, weights: Array, teams: Array) -> Iterator[pa.Table]:
        """Yield the ensemble's contrasts.

        `weights` and `teams` have an entry for each row of `rows`. A weight of 0 leaves that row
        out.
        """
        (used,) = np.nonzero(weights)
        if ensemble.weights == "per_team":
            team = group_numbers([self._task[used], teams[used]], len(used))
            weights = weights.copy()
            weights[used] /= np.bincount(team)[team]
        n_pairs = to_numpy(self.rows["n_pairs"])
        for lined in self._lined_up(used, ensemble.min_models):
            owners = [self._pairings[n] for n in self._owner[lined[0]]]
            sides = [
                one.differences(self._place[rows])
                for one, rows in zip(owners, lined.T, strict=True)
            ]
            levels = owners[0].levels
            n_paired = (n_pairs[lined] > 0).sum(axis=1)
            tasks = with_columns(
                self.rows.select(self._keys).take(lined[:, 0]),
                ensemble_id=ensemble.id,
                paired=n_paired == len(owners),
                n_pairs=n_pairs[lined].sum(axis=1),
                n_models=len(owners),
                n_paired=n_paired,
            )
            pooled = (
                pooled_quantiles(side, weights[lined], levels) for side in zip(*sides, strict=True)
            )
            yield with_contrasts(tasks, levels, *pooled)
