"""Quantiles of several members' paired differences taken together."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from hub_pipeline.analysis.trajectories.contrasts import CELLS_AT_ONCE, Pairing, with_contrasts
from hub_pipeline.common.arrays import Array, to_numpy, with_columns
from hub_pipeline.common.groups import group_numbers, rows_by_group
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import Ensemble

_TAG_BITS = 10


def pooled_quantiles(members: Sequence[Array], weights: Array, levels: Sequence[float]) -> Array:
    """Each member is task x value, with NaN for none. Weights are task x member.

    A member's weight is shared among its values. Each value stands at the middle of its weight,
    the least at level 0 and the greatest at 1. With equal weights for all, this is type 7.
    """
    # Sorting is several times faster than argsort, so a value's last bits say whose it is.
    tags = np.int64((1 << max(_TAG_BITS, len(members).bit_length())) - 1)
    values = np.concatenate(members, axis=1)
    bits = values.view(np.int64)
    bits &= ~tags
    bits |= np.repeat(np.arange(len(members)), [member.shape[1] for member in members])
    values.sort(axis=1)
    counts = np.column_stack([(~np.isnan(member)).sum(axis=1) for member in members])
    n_values = counts.sum(axis=1, keepdims=True)
    each = weights / np.maximum(counts, 1)
    task = np.arange(len(values))[:, None]
    own = each.take((bits & tags) + task * len(members), mode="clip")  # NaN may lose its tag
    totals = own.cumsum(axis=1)

    def middle(place: Array) -> Array:
        flat = task * values.shape[1] + place
        return np.asarray(totals.take(flat) - own.take(flat) / 2)

    last = np.maximum(n_values - 1, 0)
    wanted = middle(0 * last) + np.asarray(levels) * (middle(last) - middle(0 * last))
    below = np.zeros(wanted.shape, np.int64)
    for power in reversed(range(values.shape[1].bit_length())):
        further = np.minimum(below + 2**power, last)
        below = np.where(middle(further) <= wanted, further, below)
    above = np.minimum(below + 1, last)
    low, high = ((bits[task, place] & ~tags).view(np.float64) for place in (below, above))
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = np.where(above > below, (high - low) / (middle(above) - middle(below)), 0)
    return np.asarray(slope * (wanted - middle(below)) + low)


class Pool:
    """The contrasts of several files, lined up by task."""

    def __init__(self, pairings: Sequence[Pairing], schema: Schema) -> None:
        self._pairings = sorted(pairings, key=lambda one: one.tasks["_bundle"][0].as_py())
        self.rows = pa.concat_tables(one.tasks for one in self._pairings).combine_chunks()
        self._keys = ["round_id", *schema.columns, "reference_scenario"]
        self._task = group_numbers([self.rows[name] for name in self._keys], len(self.rows))
        sizes = [len(one.tasks) for one in self._pairings]
        self._owner = np.repeat(np.arange(len(sizes)), sizes)
        self._place = np.concatenate([np.arange(size) for size in sizes])

    def _lined_up(self, rows: Array, fewest: int) -> Iterator[Array]:
        """task x member: row numbers, for tasks whose members come from the same pairings."""
        tasks = [rows[some] for some in rows_by_group(self._task[rows]) if len(some) >= fewest]
        layouts = pa.array([self._owner[some].tobytes() for some in tasks], pa.binary())
        for alike in rows_by_group(group_numbers([layouts], len(tasks))):
            lined = np.array([tasks[n] for n in alike])
            width = sum(len(self._pairings[n].pairs[0]) for n in self._owner[lined[0]])
            yield from np.array_split(
                lined, min(len(lined), 1 + len(lined) * width // (4 * CELLS_AT_ONCE))
            )

    def contrasts(self, ensemble: Ensemble, weights: Array, teams: Array) -> Iterator[pa.Table]:
        """`weights` and `teams` are given for `rows`. A weight of 0 leaves a row out."""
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
