"""Numbering, ordering and cutting the groups that rows form."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import Array, to_numpy, whole

# How many matrices a KeyIndex remembers, and up to how many rows.
_RECENT, _MOST_KEPT = 8, 100_000
# Up to here, looking a key up by its position is faster than hashing it.
_MOST_IN_A_TABLE = 2**20


class KeyIndex:
    """Numbers the distinct rows of integer matrices, in the order in which they first appear."""

    def __init__(self, width: int) -> None:
        self.keys: Array = np.empty((0, width), np.int32)
        self._recent: deque[tuple[Array, Array]] = deque(maxlen=_RECENT)

    def number(self, keys: Array) -> Array:
        """Each new matrix costs a pass over all keys, but a simulation's files repeat a few."""
        for earlier, numbers in self._recent:
            if np.array_equal(earlier, keys):
                return numbers
        numbers = self._add(keys)
        if len(keys) <= _MOST_KEPT:
            self._recent.appendleft((keys.copy(), numbers.copy()))
        return numbers

    def _add(self, keys: Array) -> Array:
        n_known, width = self.keys.shape
        stacked = np.concatenate([self.keys, keys]) if n_known else np.ascontiguousarray(keys)
        rows = pa.Array.from_buffers(
            pa.binary(4 * width), len(stacked), [None, pa.py_buffer(stacked)]
        )
        encoded = rows.dictionary_encode()
        distinct = encoded.dictionary
        flat = np.frombuffer(distinct.buffers()[1], np.int32, count=len(distinct) * width)
        self.keys = flat.reshape(-1, width)
        return to_numpy(encoded.indices)[n_known:]


def number_codes(columns: Iterable[tuple[Array, int]], n_rows: int) -> Array:
    """0, 1, 2, ... for the combinations of codes, as they first appear.

    Each column comes with the number of codes that it can have.
    """
    packed, n_packed = np.zeros(n_rows, np.int64), 1
    for codes, n_codes in (column for column in columns if column[1] > 1):
        if n_packed * n_codes >= 2**63:
            packed = _numbered(packed, n_packed).astype(np.int64)
            n_packed = n_rows
        packed *= n_codes
        packed += codes
        n_packed *= n_codes
    return _numbered(packed, n_packed) if n_packed > 1 else packed.astype(np.int32)


def _numbered(keys: Array, n_possible: int) -> Array:
    if n_possible > _MOST_IN_A_TABLE:
        return to_numpy(pa.array(keys).dictionary_encode().indices)
    rows, table = np.arange(len(keys), dtype=np.int32), np.empty(n_possible, np.int32)
    table[keys[::-1]] = rows[::-1]
    first = table.take(keys)
    return np.asarray((first == rows).cumsum(dtype=np.int32).take(first) - 1)


def group_numbers(columns: Sequence[pa.ChunkedArray | pa.Array | Array], n_rows: int) -> Array:
    """0, 1, 2, ... for the distinct combinations of the columns. Null equals null."""
    encoded = (
        (pa.array(c) if isinstance(c, np.ndarray) else whole(c)).dictionary_encode("encode")
        for c in columns
    )
    return number_codes(((to_numpy(e.indices), len(e.dictionary)) for e in encoded), n_rows)


def number_arrays(arrays: Iterable[Array], known: dict[bytes, int] | None = None) -> Array:
    """0, 1, 2, ... for the distinct arrays. It goes on from those `known`, and adds to them."""
    known = {} if known is None else known
    return np.array([known.setdefault(one.tobytes(), len(known)) for one in arrays], np.int32)


def first_rows(numbers: Array) -> Array:
    """Where each group first appears, for groups that are numbered in that order."""
    return run_starts(np.maximum.accumulate(numbers))


def sorted_order(columns: Sequence[Array]) -> Array:
    """The stable order of rows of integers. Sorting one packed number is many times faster."""
    n_rows = len(columns[0])
    packed = np.zeros(n_rows, np.int64)
    n_packed = 1 << n_rows.bit_length()
    for column in columns if n_rows else ():
        low = int(column.min())
        if (n_values := int(column.max()) - low + 1) * n_packed >= 2**63:
            return np.lexsort(columns[::-1])
        if n_values > 1:
            packed *= n_values
            packed += column.astype(np.int64) - low
            n_packed *= n_values
    packed <<= n_rows.bit_length()
    packed |= np.arange(n_rows)
    packed.sort()
    return packed & ((1 << n_rows.bit_length()) - 1)


def run_starts(sorted_keys: Array) -> Array:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.r_[True, sorted_keys[1:] != sorted_keys[:-1]][: len(sorted_keys)])


def rows_by_group(groups: Array) -> list[Array]:
    """For each group, the positions of its elements, in their order."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, run_starts(groups[order]))[1:]


def rank_within(groups: Array) -> Array:
    """Each element's position among the elements of its own group."""
    order = np.argsort(groups, kind="stable")
    starts = run_starts(groups[order])
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - np.repeat(starts, np.diff(np.r_[starts, len(groups)]))
    return ranks


def _equals(batch: pa.RecordBatch, key: pa.RecordBatch) -> Array:
    """Which rows have the values of a one-row batch. Null equals null."""
    same = np.ones(batch.num_rows, bool)
    for name, (value,) in zip(key.column_names, key.columns, strict=True):
        matches = pc.equal(batch[name], value) if value.is_valid else batch[name].is_null()
        same &= to_numpy(matches.fill_null(False))
    return same


def whole_groups(batches: Iterable[pa.RecordBatch], keys: Sequence[str]) -> Iterator[pa.Table]:
    """Recut a stream that is sorted by some columns, so that no group spans two tables."""
    held: list[pa.RecordBatch] = []
    for batch in (batch for batch in batches if batch.num_rows):
        last = batch.select(keys)[-1:]
        cut = int(_equals(batch, last).argmax())
        if cut or (held and not _equals(held[-1][-1:], last)[0]):
            yield pa.Table.from_batches([*held, batch[:cut]]).combine_chunks()
            held = []
        held.append(batch[cut:])
    if held:
        yield pa.Table.from_batches(held).combine_chunks()


def sorted_distinct(table: pa.Table) -> tuple[pa.Table, Array]:
    """The distinct rows in order, and each row's place among them.

    Sums in this order are the same however the rows were stored.
    """
    numbers = group_numbers(table.columns, len(table))
    distinct = table.take(first_rows(numbers))
    order = to_numpy(
        pc.sort_indices(distinct, [(name, "ascending") for name in table.column_names])
    )
    return distinct.take(order), np.argsort(order)[numbers]
