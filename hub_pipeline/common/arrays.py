"""These functions convert between Arrow tables, with one list for each task, and NumPy matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Array = np.ndarray[Any, Any]


def single_array(column: pa.ChunkedArray | pa.Array) -> pa.Array:
    """Return a column as one contiguous Arrow array, copying only if it has several chunks."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def to_numpy(column: pa.ChunkedArray | pa.Array) -> Array:
    """Return an Arrow column as a NumPy array. Nulls in a column of floats become NaN."""
    return np.asarray(single_array(column).to_numpy(zero_copy_only=False))


def take_rows(table: pa.Table, rows: Array) -> pa.Table:
    """Return the rows at some positions, which must rise. An unbroken stretch is not copied."""
    is_unbroken = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return table.slice(rows[0], len(rows)) if is_unbroken else table.take(rows)


def flatten(lists: pa.ChunkedArray | pa.Array) -> tuple[Array, pa.Array]:
    """Return the row number of each element of a list column, and the elements themselves."""
    column = single_array(lists)
    lengths = to_numpy(pc.list_value_length(column).fill_null(0))
    return np.repeat(np.arange(len(column)), lengths), column.flatten()


def lists_to_matrix(
    ids: pa.ChunkedArray, values: pa.ChunkedArray, order: Sequence[str | None] | None = None
) -> tuple[list[str | None], Array]:
    """Turn each row's lists of output ids and values into a matrix with a column for each id.

    Args:
        ids: A list of output ids for each row.
        values: A list of values for each row, parallel to `ids`.
        order: The order of the columns. Without it, the ids are sorted as numbers.

    Returns:
        The id of each column, and the matrix of shape (row, id) with NaN where an id is absent.
    """
    lists = single_array(ids)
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
    flat_values = to_numpy(single_array(values).flatten())
    if is_even:
        matrix[:, columns] = flat_values.reshape(len(ids), -1)
    else:
        matrix[rows, columns] = flat_values
    return labels, matrix


def scatter_to_matrix(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Array:
    """Return a matrix that has each value at its row and column, and NaN elsewhere."""
    matrix = np.full(shape, np.nan)
    matrix[rows, columns] = values
    return matrix


def matrix_to_lists(matrix: Array, keep: Array) -> pa.ListArray:
    """Return one list for each row of a matrix, of the cells where `keep` is true.

    NaN becomes null. The matrix is broadcast to the shape of `keep`.
    """
    offsets = np.r_[0, np.cumsum(np.count_nonzero(keep, axis=1))].astype(np.int32)
    matrix = np.broadcast_to(matrix, keep.shape)
    kept = matrix.ravel() if keep.all() else matrix[keep]
    is_missing = np.isnan(kept)
    return pa.ListArray.from_arrays(
        offsets, pa.array(kept, mask=is_missing if is_missing.any() else None)
    )


def id_lists(labels: Sequence[str | None], keep: Array) -> pa.ListArray:
    """Return one list for each row of `keep`, of the column labels where that row is true."""
    positions = matrix_to_lists(np.arange(len(labels)), keep)
    return pa.ListArray.from_arrays(
        positions.offsets, pa.array(labels, pa.string()).take(positions.values)
    )


def repeated_text(text: str, n_rows: int) -> pa.DictionaryArray:
    """Return a column that repeats one text, which is stored only once however long it is."""
    return pa.DictionaryArray.from_arrays(np.zeros(n_rows, np.int32), pa.array([text]))


def with_columns(table: pa.Table, **columns: Any) -> pa.Table:
    """Return a table with columns added or replaced. A scalar is repeated for every row."""
    for name, column in columns.items():
        if not isinstance(column, pa.Array | pa.ChunkedArray | np.ndarray):
            column = pa.repeat(column, table.num_rows)
        if name in table.column_names:
            table = table.drop_columns(name)
        table = table.append_column(name, [column] if isinstance(column, np.ndarray) else column)
    return table


def table_from_rows(rows: Sequence[Sequence[object]], **types: str) -> pa.Table:
    """Build a table from rows, with the given column types even if there are no rows."""
    columns = zip(*rows, strict=True) if rows else [()] * len(types)
    return pa.table(
        {
            name: pa.array(column, type_)
            for (name, type_), column in zip(types.items(), columns, strict=True)
        }
    )


def padded_matrix(lists: pa.Array, elements: Array, padding: float) -> Array:
    """Return a matrix with a row for each list, padded on the right to the longest list.

    Args:
        lists: An Arrow list array, which gives the length of each row.
        elements: The elements of all the lists, one list after another.
        padding: The value that fills the rest of a row.
    """
    lengths = to_numpy(pc.list_value_length(lists).fill_null(0))
    if lengths.min() == lengths.max():
        return elements.reshape(len(lists), lengths.max())
    matrix = np.full((len(lists), lengths.max()), padding, elements.dtype)
    matrix[np.arange(lengths.max()) < lengths[:, None]] = elements
    return matrix
