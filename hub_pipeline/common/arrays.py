"""Moving between Arrow tables, which hold one list per task, and NumPy matrices."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Array = np.ndarray[Any, Any]


def whole(column: pa.ChunkedArray | pa.Array) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def to_numpy(column: pa.ChunkedArray | pa.Array) -> Array:
    return np.asarray(whole(column).to_numpy(zero_copy_only=False))


class KeyIndex:
    """Numbers the distinct rows of integer matrices, in the order in which they first appear."""

    def __init__(self, width: int) -> None:
        self.keys: Array = np.empty((0, width), np.int32)

    def number(self, keys: Array) -> Array:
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


def group_numbers(columns: Sequence[pa.ChunkedArray | pa.Array | Array], n_rows: int) -> Array:
    """0, 1, 2, ... for the distinct combinations of the columns. Null equals null."""
    keys = np.zeros((n_rows, max(1, len(columns))), np.int32)
    for position, column in enumerate(columns):
        values = pa.array(column) if isinstance(column, np.ndarray) else whole(column)
        keys[:, position] = to_numpy(values.dictionary_encode(null_encoding="encode").indices)
    return KeyIndex(keys.shape[1]).number(keys) if n_rows else keys[:, 0]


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


def flatten(lists: pa.ChunkedArray | pa.Array) -> tuple[Array, pa.Array]:
    """The elements of a list column, and the row that each came from."""
    column = whole(lists)
    lengths = to_numpy(pc.list_value_length(column).fill_null(0))
    return np.repeat(np.arange(len(column)), lengths), column.flatten()


def spread(
    ids: pa.ChunkedArray, values: pa.ChunkedArray, order: Sequence[str | None] | None = None
) -> tuple[list[str | None], Array]:
    """Parallel lists of ids and values -> a matrix with a column for each id, NaN where absent.

    Without an `order`, the ids are quantile levels and are sorted as numbers.
    """
    rows, flat_ids = flatten(ids)
    encoded = flat_ids.dictionary_encode(null_encoding="encode")
    found = encoded.dictionary.to_pylist()
    if order is None:
        labels = sorted(found, key=float)
    else:
        place = {label: n for n, label in enumerate(dict.fromkeys([*order, *found]))}
        labels = sorted(found, key=place.__getitem__)
    column_of = {label: n for n, label in enumerate(labels)}
    columns = np.array([column_of[label] for label in found], np.int64)[to_numpy(encoded.indices)]
    matrix = np.full((len(ids), len(labels)), np.nan)
    matrix[rows, columns] = to_numpy(whole(values).flatten())
    return labels, matrix


def as_lists(matrix: Array, keep: Array) -> pa.ListArray:
    """One list for each row of the matrix, of the elements to keep. NaN becomes null."""
    offsets = np.r_[0, np.cumsum(keep.sum(axis=1))].astype(np.int32)
    kept = np.broadcast_to(matrix, keep.shape)[keep]
    return pa.ListArray.from_arrays(
        offsets, pa.array(kept, mask=np.isnan(kept) if kept.dtype.kind == "f" else None)
    )


def id_lists(labels: Sequence[str | None], keep: Array) -> pa.ListArray:
    """The inverse of `spread` for its ids."""
    positions = as_lists(np.arange(len(labels)), keep)
    return pa.ListArray.from_arrays(
        positions.offsets, pa.array(labels, pa.string()).take(positions.values)
    )


def ordered_sum(values: Array, axis: int) -> Array:
    """A left-to-right sum that skips NaN.

    NumPy's pairwise sum depends on the padding, and an incremental run must equal a cold one
    to the last bit.
    """
    filled = np.where(np.isnan(values), 0.0, values)
    return np.take(np.cumsum(filled, axis=axis), -1, axis=axis)


def with_columns(table: pa.Table, **columns: Any) -> pa.Table:
    """Add or replace columns. A scalar is repeated for every row."""
    for name, column in columns.items():
        if not isinstance(column, pa.Array | pa.ChunkedArray | np.ndarray):
            column = pa.repeat(column, table.num_rows)
        if name in table.column_names:
            table = table.drop_columns(name)
        table = table.append_column(name, [column] if isinstance(column, np.ndarray) else column)
    return table


def table_of(rows: Sequence[Sequence[object]], **types: str) -> pa.Table:
    """A table that keeps its types even when it has no rows."""
    columns = zip(*rows, strict=True) if rows else [()] * len(types)
    return pa.table(
        {
            name: pa.array(column, type_)
            for (name, type_), column in zip(types.items(), columns, strict=True)
        }
    )
