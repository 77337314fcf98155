"""These functions number, order and cut the groups that rows form."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import Array, single_array, to_numpy

# How many matrices a KeyIndex remembers, and up to how many rows.
_RECENT = 8
_MOST_KEPT = 100_000
# Up to here, looking a key up by its position is faster than hashing it.
_MOST_IN_A_TABLE = 2**20


class KeyIndex:
    """An index that numbers the distinct rows of integer matrices, as they first appear."""

    def __init__(self, width: int) -> None:
        self.keys: Array = np.empty((0, width), np.int32)
        self._recent: deque[tuple[Array, Array]] = deque(maxlen=_RECENT)

    def number(self, keys: Array) -> Array:
        """Return the number of each row of a matrix, adding the rows that are new.

        Each new matrix costs a pass over all keys. A simulation's files repeat a few matrices, so
        the latest ones are remembered.
        """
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
    """Assign numbers to the distinct combinations of coded columns from 0, as they first appear.

    Args:
        columns: For each column, its integer codes and how many different codes it can have.
        n_rows: The length of every column.
    """
    packed = np.zeros(n_rows, np.int64)
    n_packed = 1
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
    rows = np.arange(len(keys), dtype=np.int32)
    table = np.empty(n_possible, np.int32)
    table[keys[::-1]] = rows[::-1]
    first = table.take(keys)
    return np.asarray((first == rows).cumsum(dtype=np.int32).take(first) - 1)


def group_numbers(columns: Sequence[pa.ChunkedArray | pa.Array | Array], n_rows: int) -> Array:
    """Assign numbers to the distinct combinations of some columns from 0, as they first appear.

    Null counts as equal to null.
    """
    encoded = (
        (pa.array(c) if isinstance(c, np.ndarray) else single_array(c)).dictionary_encode("encode")
        for c in columns
    )
    return number_codes(((to_numpy(e.indices), len(e.dictionary)) for e in encoded), n_rows)


def is_among(rows: pa.Table, others: pa.Table) -> Array:
    """Return which of `rows` are also in `others`, comparing only the columns of `others`."""
    both = pa.concat_tables([rows.select(others.column_names).cast(others.schema), others])
    numbers = group_numbers(both.columns, len(both))
    return np.isin(numbers[: len(rows)], numbers[len(rows) :])


def number_arrays(arrays: Iterable[Array]) -> Array:
    """Assign numbers from 0 to distinct arrays, as they first appear."""
    known: dict[bytes, int] = {}
    return np.array([known.setdefault(one.tobytes(), len(known)) for one in arrays], np.int32)


def renumber(numbers: Array) -> tuple[Array, Array]:
    """Return the distinct numbers in rising order, and each element's position among them.

    For small numbers from 0 up, this is `np.unique` with `return_inverse`, but it sorts nothing.
    """
    is_present = np.bincount(numbers) > 0
    return np.flatnonzero(is_present), (is_present.cumsum() - 1)[numbers]


def first_rows(numbers: Array) -> Array:
    """Return the position of each group's first row. Groups must be numbered as they appear."""
    return run_starts(np.maximum.accumulate(numbers))


def sorted_order(columns: Sequence[Array]) -> Array:
    """Return the positions that sort rows of integers stably, by the first column first.

    The columns are packed into one number where they fit, which sorts many times faster.
    """
    n_rows = len(columns[0])
    packed = np.zeros(n_rows, np.int64)
    n_packed = 1 << n_rows.bit_length()
    if n_rows:
        for column in columns:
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
    """Return the positions at which each run of equal keys begins."""
    return np.flatnonzero(np.r_[True, sorted_keys[1:] != sorted_keys[:-1]][: len(sorted_keys)])


def rows_by_group(groups: Array) -> list[Array]:
    """Return, for each group number in rising order, the positions of that group's rows."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, run_starts(groups[order]))[1:]


def rank_within(groups: Array) -> Array:
    """Return each element's position, from 0, among the elements of its own group."""
    order = np.argsort(groups, kind="stable")
    starts = run_starts(groups[order])
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - np.repeat(starts, np.diff(np.r_[starts, len(groups)]))
    return ranks


def _equals(batch: pa.RecordBatch, key: pa.RecordBatch) -> Array:
    """Return which rows have the values of a one-row batch. Null counts as equal to null."""
    same = np.ones(batch.num_rows, bool)
    for name, (value,) in zip(key.column_names, key.columns, strict=True):
        matches = pc.equal(batch[name], value) if value.is_valid else batch[name].is_null()
        same &= to_numpy(matches.fill_null(False))
    return same


def keep_groups_whole(batches: Iterable[pa.RecordBatch], keys: Sequence[str]) -> Iterator[pa.Table]:
    """Cut a stream that is sorted by `keys` into tables, so that no group spans two tables."""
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
    """Return a table's distinct rows in sorted order, and each row's position among them.

    Sums that are taken in this order are the same however the rows were stored.
    """
    numbers = group_numbers(table.columns, len(table))
    distinct = table.take(first_rows(numbers))
    order = to_numpy(
        pc.sort_indices(distinct, [(name, "ascending") for name in table.column_names])
    )
    return distinct.take(order), np.argsort(order)[numbers]
