"""Any data frame is turned into pandas here, and its cells into labels that can be compared."""

import contextlib
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from hub_pipeline.common.text import list_values
from hub_pipeline.ingest.labels import NULL, free_label

# A data frame of pandas or Polars, or an Arrow table. Polars need not be installed.
Frame = Any

# The columns that say when a forecast was made, or under which scenario.
ORIGINS = ("reference_date", "origin_date", "forecast_date", "nowcast_date", "round_id")
TIMING = ("horizon", *ORIGINS)
SCENARIOS = ("scenario_id", "scenario")
# The columns that say which period is predicted.
DATES = ("target_end_date", "target_date", "date")
USUAL_TASK_IDS = frozenset(
    (
        *(*TIMING, *SCENARIOS, *DATES),
        *("target", "target_variable", "target_outcome", "location", "week_label"),
        *("age_group", "race_ethnicity", "clade", "variant"),
    )
)


def _is_row_numbers(index: pd.Index) -> bool:
    is_counter = pd.api.types.is_integer_dtype(index.dtype) and index.is_unique
    return is_counter and index.name not in USUAL_TASK_IDS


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
    is_needed = frame.index.name in required or not _is_row_numbers(frame.index)
    frame = frame.reset_index(drop=not (is_index_used and is_needed))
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


def label_of(cell: Any) -> str:
    """Return a cell as text: text as it is, and anything else as the warehouse would spell it."""
    if isinstance(cell, str):
        return cell.strip()
    if pd.isna(cell):
        return NULL
    # The shortest text of a 32-bit float is the number that was meant.
    return free_label(str(cell) if isinstance(cell, np.number) else cell)


def key_of(cell: Any) -> str:
    """Return text that is equal for all spellings and types of a cell, such as "06", 6 and 6.0."""
    return free_label(label_of(cell))


def _distinct_cells(column: pd.Series) -> tuple[Array, list[Any]]:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    is_single = str(distinct.dtype).lower().startswith("float32")
    return codes, list(distinct.to_numpy(np.float32, na_value=np.nan) if is_single else distinct)


class Labels(NamedTuple):
    """A column as its distinct labels, with each row's position among them."""

    codes: Array
    distinct: list[str]

    def as_array(self) -> Array:
        """Return each row's label."""
        return np.array(self.distinct, object)[self.codes]


def encode(*columns: pd.Series, key: Callable[[Any], str] = key_of) -> Labels:
    """Return the labels of some columns that mean the same, laid one after another.

    Cells with the same `key` get one label, which is the longest of their spellings as text.
    """
    factors = [_distinct_cells(column) for column in columns]
    keys = [[key(cell) for cell in cells] for _, cells in factors]
    spellings = defaultdict(set)
    for some, (_, cells) in zip(keys, factors, strict=True):
        for one, cell in zip(some, cells, strict=True):
            spellings[one].add((isinstance(cell, str), len(label_of(cell)), label_of(cell)))
    place = {one: n for n, one in enumerate(sorted(spellings))}
    codes = [
        np.array([place[one] for one in some], np.int32)[own]
        for some, (own, _) in zip(keys, factors, strict=True)
    ]
    return Labels(np.concatenate(codes), [max(spellings[one])[-1] for one in place])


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


def matching_rows(tasks: pd.DataFrame, rows: pd.DataFrame, columns: Sequence[str]) -> Array:
    """Return for each task the position of a row with the same labels in some columns, or -1."""
    numbers = number_rows([tasks, rows], columns)
    positions = np.full(numbers.max() + 1, -1)
    positions[numbers[len(tasks) :]] = np.arange(len(rows))
    return positions[numbers[: len(tasks)]]
