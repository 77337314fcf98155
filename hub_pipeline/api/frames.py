"""Any data frame is turned into pandas here, and its cells into labels that can be compared."""

import contextlib
import numbers
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from hub_pipeline.api.errors import InputError, error_with_examples
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.groups import number_codes
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.common.text import list_values, number_text

# A data frame of pandas or Polars, or an Arrow table. Polars need not be installed.
Frame = Any

_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)[T ]00:00(:00(\.0+)?)?(Z|[+-]\d\d:?\d\d)?")


def to_pandas(frame: Frame, name: str, required: Sequence[str] = ()) -> pd.DataFrame:
    """Return a frame in pandas, with its rows numbered from 0. The original is not changed.

    Raises:
        InputError: If the argument called `name` is no frame, is empty or lacks a required column.
    """
    if hasattr(frame, "collect") and hasattr(frame, "collect_schema"):
        frame = frame.collect()  # A lazy frame of Polars.
    if not isinstance(frame, pd.DataFrame):
        if not hasattr(frame, "__arrow_c_stream__"):
            raise InputError(
                f"The {name} must be a pandas, Arrow or Polars frame, not {type(frame).__name__}."
            )
        frame = pa.table(frame).to_pandas(date_as_object=False)
    is_index_used = any(frame.index.names) and set(frame.columns).isdisjoint(frame.index.names)
    frame = frame.reset_index(drop=not is_index_used)
    if repeated := list(frame.columns[frame.columns.duplicated()]):
        raise InputError(f"The {name} have the column {list_values(repeated)} twice. Keep one.")
    require_columns(frame, name, required)
    if frame.empty:
        raise InputError(f"The {name} have no rows. Check any filter that made them.")
    return frame


def require_columns(frame: pd.DataFrame, name: str, required: Sequence[str]) -> None:
    """Raise `InputError` if the frame called `name` lacks any of some columns."""
    if missing := [column for column in required if column not in frame.columns]:
        raise InputError(
            f"The {name} have no column {list_values(missing)}. They have "
            f"{list_values(frame.columns, 20)}."
        )


def as_numbers(frame: pd.DataFrame, column: str, name: str) -> Array:
    """Return a column as floats, with NaN where it is empty, or raise `InputError` for text."""
    values = pd.to_numeric(frame[column], errors="coerce").to_numpy(float, na_value=np.nan)
    is_wrong = np.isinf(values) | (np.isnan(values) & frame[column].notna().to_numpy())
    if is_wrong.any():
        raise error_with_examples(
            f"Each {column} of the {name} must be a finite number.", frame[is_wrong]
        )
    return values


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Number) and not isinstance(value, bool) and not pd.isna(value)


def label_of(value: Any, reads_numbers: bool = False) -> str:
    """Return a cell as the warehouse would spell it, or the empty text for no value.

    With `reads_numbers`, text that holds a number is spelt as that number, so "06" equals 6.
    """
    if pd.isna(value):
        return ""
    if _is_number(value):
        return number_text(float(value))
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, date):
        return value.isoformat()
    text = str(value).strip()
    if reads_numbers:
        with contextlib.suppress(ValueError):
            return number_text(float(text))
    midnight = _MIDNIGHT.fullmatch(text)
    return midnight[1] if midnight else text


class Labels(NamedTuple):
    """A column as its distinct labels, with each row's position among them."""

    codes: Array
    distinct: list[str]

    def as_array(self) -> Array:
        """Return each row's label."""
        return np.array(self.distinct, object)[self.codes]


def encode(*columns: pd.Series) -> Labels:
    """Return the labels of some columns that mean the same, laid one after another.

    If any cell is a number, as when a location has lost its leading zero, all are compared as such.
    """
    factors = [pd.factorize(column, use_na_sentinel=False) for column in columns]
    cells = [list(distinct) for _, distinct in factors]
    reads_numbers = any(_is_number(cell) for some in cells for cell in some)
    labels = [[label_of(cell, reads_numbers) for cell in some] for some in cells]
    distinct = sorted({label for some in labels for label in some})
    place = {label: n for n, label in enumerate(distinct)}
    codes = [
        np.array([place[label] for label in some], np.int32)[own]
        for some, (own, _) in zip(labels, factors, strict=True)
    ]
    return Labels(np.concatenate(codes), distinct)


def number_rows(frames: Sequence[pd.DataFrame], columns: Sequence[str]) -> Array:
    """Give each row of some frames a number, which is the same for rows with equal labels."""
    cells = ([frame[name] for frame in frames] for name in columns)
    encoded = map_in_threads(lambda parts: encode(*parts), cells, Budget().workers)
    return number_codes(((one.codes, len(one.distinct)) for one in encoded), sum(map(len, frames)))


def with_task_ids(rows: pd.DataFrame, tasks: pd.DataFrame) -> pd.DataFrame:
    """Replace the task numbers in `_task` by the task ids, which follow the model's columns."""
    if clashing := list(tasks.columns.intersection(rows.columns)):
        raise InputError(
            f"The result needs the name {list_values(clashing)}, which a task id has. Rename or "
            "drop that column."
        )
    of_model = [name for name in ("model_id", "source") if name in rows.columns]
    rows = rows.reset_index(drop=True)
    task_ids = tasks.iloc[rows["_task"]].reset_index(drop=True)
    return pd.concat([rows[of_model], task_ids, rows.drop(columns=[*of_model, "_task"])], axis=1)


@contextlib.contextmanager
def in_memory_database(tables: Mapping[str, pa.Table]) -> Iterator[sql.Connection]:
    """Yield a database with some tables, on which the pipeline's own queries can run."""
    with tempfile.TemporaryDirectory() as spill, sql.connect(Budget(), Path(spill)) as database:
        database.execute("CREATE SCHEMA internal")
        for name, table in tables.items():
            with sql.registered(database, incoming=table):
                database.execute(f"CREATE TABLE {name} AS FROM incoming")
        yield database
