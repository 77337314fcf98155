"""Samples are held here as a matrix, with a row for each task and a column for each trajectory."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import Array, padded_matrix, single_array, to_numpy, with_columns
from hub_pipeline.common.groups import number_arrays

ID_COLUMNS = ["_ids", "_g1", "_g2"]
_NO_ID = -(2**63)


def _id_sets(ids: pa.Table) -> Array:
    """Return a number for each task, which tasks with the same sample ids share."""
    matrices = []
    differs = np.arange(ids.num_rows) == 0
    for lists in map(single_array, ids.columns):
        flat = lists.flatten()
        codes = flat.dictionary_encode().indices if pa.types.is_string(flat.type) else flat
        codes = codes.cast(pa.int64())
        codes = codes.fill_null(_NO_ID) if codes.null_count else codes
        matrices.append(matrix := padded_matrix(lists, to_numpy(codes), _NO_ID))
        differs[1:] |= (matrix[1:] != matrix[:-1]).any(axis=1)
    changed = np.concatenate([matrix[differs] for matrix in matrices], axis=1)
    return number_arrays(changed)[differs.cumsum() - 1]


@dataclass(frozen=True)
class Samples:
    """The samples of some tasks, as a matrix.

    Tasks with an equal `_id_set` have the same trajectories in the same columns of `values`.
    """

    tasks: pa.Table
    # task x trajectory, padded with NaN.
    values: Array
    # For each task, the row of `ids` that names its trajectories.
    origin: Array
    ids: pa.Table

    @classmethod
    def of(cls, rows: pa.Table) -> "Samples":
        """Build the matrix from warehouse rows, which hold each task's samples as a list."""
        lists = single_array(rows["_values"])
        ids = rows.select(ID_COLUMNS)
        tasks = with_columns(rows.drop_columns([*ID_COLUMNS, "_values"]), _id_set=_id_sets(ids))
        return cls(
            tasks,
            padded_matrix(lists, to_numpy(lists.flatten()), np.nan),
            np.arange(len(lists)),
            ids,
        )

    def with_outcomes(self, rows: Array, tasks: pa.Table, values: Array) -> "Samples":
        """Return other outcomes, such as cumulative sums, of the trajectories in some rows."""
        return Samples(tasks, values, self.origin[rows], self.ids)
