"""CSV is written here in a form that is safe to open in a spreadsheet."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hub_pipeline.common.arrays import single_array

_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^[+-]?\d+(\.\d+)?([eE][+-]?\d+)?$"


def _inert(column: pa.Array) -> pa.Array:
    if pa.types.is_nested(column.type) or pa.types.is_interval(column.type):
        column = pa.array(
            [None if cell is None else str(cell) for cell in column.to_pylist()], pa.string()
        )
    if pa.types.is_dictionary(column.type) or pa.types.is_large_string(column.type):
        column = column.cast(pa.string())
    if not pa.types.is_string(column.type):
        return column
    risky = pc.and_not(
        pc.match_substring_regex(column, _FORMULA), pc.match_substring_regex(column, _NUMBER)
    )
    return pc.if_else(risky, pc.binary_join_element_wise("'", column, ""), column)


def write_csv(
    table: pa.Table, sink: BinaryIO, header: bool = True, is_terminal: bool = False
) -> None:
    """Write a table as CSV, with an apostrophe before any text that would run as a formula.

    Args:
        table: The rows.
        sink: A binary stream.
        header: Whether to write the column names.
        is_terminal: Whether to replace control characters, which could drive a terminal.
    """
    names = _inert(pa.array(table.column_names, pa.string())).to_pylist()
    safe = pa.table([_inert(single_array(column)) for column in table.columns], names=names)
    if is_terminal:
        columns = [
            pc.replace_substring_regex(c, r"\p{Cc}", "?") if pa.types.is_string(c.type) else c
            for c in safe.columns
        ]
        safe = pa.table(columns, names=names)
    pyarrow.csv.write_csv(safe, sink, pyarrow.csv.WriteOptions(include_header=header))
