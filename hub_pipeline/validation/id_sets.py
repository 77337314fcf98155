"""The set of output ids that each task has is found here, while a chunk is in memory.

Nearly all tasks have one of a few sets of ids, so SQL can check a set in place of its rows.
"""

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import Array, to_numpy
from hub_pipeline.common.groups import run_starts, sorted_order

_FIELDS = {"task": "int32", "n_rows": "int32", "id_set": "int32", "falls": "bool"}


class IdSets:
    """A collector of each task's set of output ids, which numbers the distinct sets."""

    def __init__(self, n_listed: int) -> None:
        """Start empty. The ids that the hub lists have the codes below `n_listed`."""
        self._n_listed = n_listed
        self._numbers: dict[bytes, int] = {}
        self._tasks = [pa.schema(_FIELDS.items()).empty_table()]

    def add(self, tasks: Array, ids: Array, values: Array) -> None:
        """Record the tasks of a chunk, given each row's task number, id code and value.

        A task with an unlisted or repeated id, or with a value that is not finite, gets no set.
        """
        order = sorted_order([tasks, ids])
        tasks = tasks[order]
        ids = ids[order]
        values = values[order]
        starts = run_starts(tasks)
        is_same = tasks[1:] == tasks[:-1]
        is_odd = (ids >= self._n_listed) | ~np.isfinite(values)
        is_odd[1:] |= is_same & (ids[1:] == ids[:-1])
        falls = np.append(False, is_same & (values[1:] < values[:-1]))
        (kept,) = np.nonzero(~np.logical_or.reduceat(is_odd, starts))
        bounds = np.append(starts, len(tasks)).astype(np.int32)
        columns = [
            tasks[starts[kept]],
            np.diff(bounds)[kept],
            self._set_numbers(ids, bounds, kept),
            np.logical_or.reduceat(falls, starts)[kept],
        ]
        self._tasks.append(pa.table(columns, schema=self._tasks[0].schema))

    def _set_numbers(self, ids: Array, bounds: Array, kept: Array) -> Array:
        """Return a number for each of some tasks, which is equal for tasks with the same ids.

        A set of ids that an earlier chunk had keeps its number, and a new set gets the next one.

        Args:
            ids: The output type ids of all tasks, one task after another.
            bounds: Task `n` has the ids `ids[bounds[n] : bounds[n + 1]]`.
            kept: The positions of the tasks to return a number for.
        """
        # With each task's ids as one string of bytes, Arrow finds the few distinct sets.
        buffers = [None, pa.py_buffer(bounds * ids.itemsize), pa.py_buffer(ids)]
        sets = pa.Array.from_buffers(pa.binary(), len(bounds) - 1, buffers).take(kept)
        encoded = sets.dictionary_encode()
        numbers = [
            self._numbers.setdefault(one, len(self._numbers))
            for one in encoded.dictionary.to_pylist()
        ]
        return np.array(numbers, np.int32)[to_numpy(encoded.indices)]

    def tables(self) -> dict[str, pa.Table]:
        """Return the two workspace tables: each task's set, and each set's ids."""
        ids = np.frombuffer(b"".join(self._numbers), np.int32)
        lengths = [len(one) // ids.itemsize for one in self._numbers]
        id_sets = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
        return {
            "id_sets": pa.concat_tables(self._tasks).combine_chunks(),
            "id_set_ids": pa.table({"id_set": id_sets, "id": ids}),
        }
