"""Moving between Arrow tables, which hold one list per task, and NumPy matrices."""

from collections.abc import Sequence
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


def take_rows(table: pa.Table, rows: Array) -> pa.Table:
    """For rows in rising order. An unbroken stretch is not copied."""
    is_unbroken = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return table.slice(rows[0], len(rows)) if is_unbroken else table.take(rows)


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
    lists = whole(ids)
    # Most often every row has the same ids, and only the first needs to be read.
    is_even = len(lists) > 1 and lists[1:].equals(lists[:-1])
    rows, flat_ids = flatten(lists[:1] if is_even else lists)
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
    flat_values = to_numpy(whole(values).flatten())
    if is_even:
        matrix[:, columns] = flat_values.reshape(len(ids), -1)
    else:
        matrix[rows, columns] = flat_values
    return labels, matrix


def matrix_of(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Array:
    """Each value in its row and column, and NaN elsewhere."""
    matrix = np.full(shape, np.nan)
    matrix[rows, columns] = values
    return matrix


def as_lists(matrix: Array, keep: Array) -> pa.ListArray:
    """One list for each row of the matrix, of the elements to keep. NaN becomes null."""
    offsets = np.r_[0, np.cumsum(np.count_nonzero(keep, axis=1))].astype(np.int32)
    matrix = np.broadcast_to(matrix, keep.shape)
    kept = matrix.ravel() if keep.all() else matrix[keep]
    is_missing = np.isnan(kept)
    return pa.ListArray.from_arrays(
        offsets, pa.array(kept, mask=is_missing if is_missing.any() else None)
    )


def id_lists(labels: Sequence[str | None], keep: Array) -> pa.ListArray:
    """The inverse of `spread` for its ids."""
    positions = as_lists(np.arange(len(labels)), keep)
    return pa.ListArray.from_arrays(
        positions.offsets, pa.array(labels, pa.string()).take(positions.values)
    )


def repeated(text: str, n_rows: int) -> pa.DictionaryArray:
    """Held once, however long it is."""
    return pa.DictionaryArray.from_arrays(np.zeros(n_rows, np.int32), pa.array([text]))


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


def padded(lists: pa.Array, elements: Array, padding: float) -> Array:
    """A row for each list, from the lists' flat `elements`."""
    lengths = to_numpy(pc.list_value_length(lists).fill_null(0))
    if lengths.min() == lengths.max():
        return elements.reshape(len(lists), lengths.max())
    matrix = np.full((len(lists), lengths.max()), padding, elements.dtype)
    matrix[np.arange(lengths.max()) < lengths[:, None]] = elements
    return matrix
