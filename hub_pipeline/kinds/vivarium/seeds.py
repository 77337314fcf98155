"""A simulation's seeds are summed here into its finished draws."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import flatten, single_array, to_numpy, with_columns
from hub_pipeline.common.groups import run_starts


def sum_seeds(tasks: pa.Table, unfinished: Mapping[str, Sequence[int]]) -> pa.Table:
    """Return the tasks with one value for each finished draw, summed over the draw's seeds.

    A task's values must be sorted by draw. `unfinished` gives the draws to leave out, by metric.
    """
    rows, flat_draws = flatten(tasks["_g1"])
    draws = to_numpy(flat_draws)
    values = to_numpy(single_array(tasks["_values"]).flatten())
    kept = np.ones(len(rows), bool)
    for metric in unfinished.keys() & set(pc.unique(tasks["_bundle"]).to_pylist()):
        kept &= ~(
            to_numpy(pc.equal(tasks["_bundle"], metric))[rows] & np.isin(draws, unfinished[metric])
        )
    if not kept.any():
        return tasks.slice(0, 0)
    rows = rows[kept]
    draws = draws[kept]
    values = values[kept]
    starts = run_starts(rows * (draws.max() + 1) + draws)
    task_starts = run_starts(rows[starts])
    offsets = pa.array(np.r_[task_starts, len(starts)], pa.int32())
    return with_columns(
        tasks.take(rows[starts[task_starts]]),
        _g1=pa.ListArray.from_arrays(offsets, draws[starts]),
        _g2=pa.repeat(pa.scalar([None], pa.list_(pa.int64())), len(task_starts)),
        _values=pa.ListArray.from_arrays(offsets, np.add.reduceat(values, starts)),
        _n_seeds=pa.ListArray.from_arrays(offsets, np.diff(np.r_[starts, len(rows)])),
    )
