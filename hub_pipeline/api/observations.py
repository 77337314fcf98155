"""Each task of a frame of forecasts is matched here to its row in a frame of observations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hub_pipeline.api.errors import InputError, error_with_examples
from hub_pipeline.api.frames import Frame, as_numbers, encode, number_rows, to_pandas
from hub_pipeline.common.arrays import Array
from hub_pipeline.common.groups import first_rows
from hub_pipeline.common.text import list_values
from hub_pipeline.hub.schema import PROBABILITY_TYPES

_VALUES = ("observation", "oracle_value")
_DATES = ("target_end_date", "target_date", "date")
# When a forecast was made seldom changes what is true, so an empty cell in these fits any task.
_TIMING = ("horizon", "reference_date", "origin_date", "forecast_date", "nowcast_date", "round_id")


def _with_date_named_as_in(observations: pd.DataFrame, tasks: pd.DataFrame) -> pd.DataFrame:
    wanted = [name for name in _DATES if name in tasks.columns]
    given = [name for name in _DATES if name in observations.columns]
    if wanted and given and set(wanted).isdisjoint(given):
        return observations.rename(columns={given[0]: wanted[0]})
    return observations


def matching_rows(tasks: pd.DataFrame, rows: pd.DataFrame, columns: Sequence[str]) -> Array:
    """Return for each task the position of a row with the same labels in some columns, or -1."""
    numbers = number_rows([tasks, rows], columns)
    positions = np.full(numbers.max() + 1, -1)
    positions[numbers[len(tasks) :]] = np.arange(len(rows))
    return positions[numbers[: len(tasks)]]


def _refuse_several(tasks: pd.DataFrame, rows: pd.DataFrame, columns: Sequence[str]) -> None:
    """Raise `InputError` if any task has several of the rows.

    An oracle may repeat one value for each output type or horizon, but for nothing else.
    """
    rows = rows[matching_rows(rows, tasks, columns) >= 0]
    keys = pd.Series(number_rows([rows], columns), rows.index)
    repeating = [
        name
        for name in ("output_type", "as_of", "target_data_type", *_TIMING)
        if name in rows.columns
    ]
    is_repeated = pd.Series(
        number_rows([rows], list(dict.fromkeys([*columns, *repeating]))), rows.index
    ).duplicated(keep=False)
    is_wrong = is_repeated | (rows["_found"].groupby(keys).transform("nunique") > 1)
    if is_wrong.any():
        cause = (
            f"Some tasks have several observations with the same {list_values(columns)}. Keep "
            "one for each task, such as the latest as_of."
        )
        raise error_with_examples(
            cause, rows.drop(columns="_found").loc[keys[is_wrong].sort_values(kind="stable").index]
        )


def _look_up(tasks: pd.DataFrame, rows: pd.DataFrame, shared: Sequence[str]) -> pd.Series:
    """Return each task's cell of the rows' column `_found`. The most specific row wins."""
    found = pd.Series(None, tasks.index, dtype=object)
    timing = [name for name in shared if name in _TIMING]
    has_date = rows[[name for name in shared if name in _DATES]].notna().any(axis=1)
    is_free = rows[timing].isna().mul(has_date, axis=0).astype(bool)
    for pattern in (
        sorted(set(map(tuple, is_free.drop_duplicates().to_numpy())), key=sum) if timing else [()]
    ):
        some = rows[(is_free.to_numpy() == np.array(pattern, bool)).all(axis=1)]
        free = [name for name, is_own in zip(timing, pattern, strict=True) if is_own]
        columns = [name for name in shared if name not in free]
        positions = matching_rows(tasks, some, columns)
        is_new = (positions >= 0) & found.isna().to_numpy()
        if is_new.any():
            _refuse_several(tasks, some, columns)
            found[is_new] = some["_found"].to_numpy()[positions[is_new]]
    return found


def _steps(rows: pd.DataFrame, shared: Sequence[str]) -> pd.DataFrame:
    """Gather an oracle's cdf rows into one for each task, in the form that the pipeline stores."""
    steps = rows["_found"].astype(int).astype(str) + encode(rows["output_type_id"]).as_array()
    task = number_rows([rows], shared)
    return rows.iloc[first_rows(task)].assign(
        _found=steps.groupby(task).agg("\x1f".join).to_numpy()
    )


def _by_kind(frame: pd.DataFrame, shared: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Split observations into the rows that give a value, a category and a cdf.

    In each part, the column `_found` holds what was observed.
    """
    column = next(name for name in _VALUES if name in frame.columns)
    rows = frame.assign(_found=as_numbers(frame, column, "observations"))
    is_oracle = {"output_type", "output_type_id"} <= set(frame.columns)
    types = encode(frame["output_type"]).as_array() if is_oracle else np.full(len(frame), "")
    has_value = rows["_found"].notna()
    kinds = {"observation": rows[has_value & ~np.isin(types, PROBABILITY_TYPES)]}
    if len(hits := rows[(types == "pmf") & (rows["_found"] == 1)]):
        kinds["observed_category"] = hits.assign(_found=encode(hits["output_type_id"]).as_array())
    elif "observed_category" in frame.columns:
        hits = rows[rows["observed_category"].notna()]
        kinds["observed_category"] = hits.assign(
            _found=encode(hits["observed_category"]).as_array()
        )
    if len(steps := rows[(types == "cdf") & has_value]):
        kinds["_steps"] = _steps(steps, shared)
    return {name: some for name, some in kinds.items() if len(some)}


def observed_by_task(tasks: pd.DataFrame, observations: Frame) -> pd.DataFrame:
    """Return each task's `observation`, `observed_category` and `_steps`, which may be empty.

    Raises:
        InputError: If a task has several observations, or no task has any.
    """
    frame = _with_date_named_as_in(to_pandas(observations, "observations"), tasks)
    if not any(name in frame.columns for name in _VALUES):
        raise InputError(
            "The observations need a column 'observation' or 'oracle_value'. They have "
            f"{list_values(frame.columns, 20)}."
        )
    shared = [name for name in tasks.columns if name in frame.columns and name not in _VALUES]
    times = [name for name in (*_DATES, "horizon") if name in tasks.columns]
    varies_in_time = any(tasks[name].nunique() > 1 for name in times)
    if not shared or (varies_in_time and set(times).isdisjoint(shared)):
        raise InputError(
            "The observations lack the task ids that would match them to the forecasts. Give them "
            f"{list_values(times or tasks.columns)}, or those of these that say what was observed."
        )
    found = pd.DataFrame(
        None, tasks.index, ["observation", "observed_category", "_steps"], dtype=object
    )
    for name, rows in _by_kind(frame, shared).items():
        found[name] = _look_up(tasks, rows, shared)
    if found.isna().all(axis=None):
        examples = pd.concat(
            {"forecasts": tasks[shared].head(2), "observations": frame[shared].head(2)}
        )
        raise error_with_examples(
            f"No observation matches any forecast on {list_values(shared)}. Spell these alike.",
            examples,
        )
    return found
