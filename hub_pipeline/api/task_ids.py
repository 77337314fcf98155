"""Where the caller names no task ids, the columns that would be taken for them are vetted here.

A column is suspect if the rows are unique without it, and dropping it brings rows together that
belong together: the levels of one forecast, or several models' forecasts of one task.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hub_pipeline.api.errors import InputError, warn
from hub_pipeline.api.frames import USUAL_TASK_IDS, number_rows
from hub_pipeline.common.arrays import Array
from hub_pipeline.common.groups import first_rows, group_numbers
from hub_pipeline.common.text import list_values


@dataclass(frozen=True)
class RowKeys:
    """What tells a frame's rows apart besides their task ids, each as a number for each row.

    Attributes:
        model: The model.
        output_type: The output type.
        output_id: The level, category or sample.
        is_quantile: Whether the row is a quantile.
    """

    model: Array
    output_type: Array
    output_id: Array
    is_quantile: Array


def _numbers(*keys: Array) -> Array:
    return group_numbers(keys, len(keys[0]))


def _sizes_by_row(group: Array, member: Array) -> Array:
    """Return for each row how many different members its group has."""
    return np.bincount(group[first_rows(_numbers(group, member))])[group]


def _separates_levels(keys: RowKeys, task_with: Array, task_without: Array) -> bool:
    forecast_with = _numbers(keys.model, keys.output_type, task_with)
    forecast_without = _numbers(keys.model, keys.output_type, task_without)
    size = np.bincount(forecast_with)[forecast_with]
    is_split = size < np.bincount(forecast_without)[forecast_without]
    # Different tasks may well have different categories or sample ids, but not just one each.
    is_single = is_split & (size == 1)
    return bool((is_split & keys.is_quantile).any() or 2 * is_single.sum() > is_split.sum())


def _separates_models(keys: RowKeys, task_with: Array, task_without: Array) -> bool:
    merged = _numbers(keys.output_type, task_without)
    most_with = np.zeros(merged.max() + 1, int)
    np.maximum.at(
        most_with, merged, _sizes_by_row(_numbers(keys.output_type, task_with), keys.model)
    )
    return bool((_sizes_by_row(merged, keys.model) > most_with[merged]).any())


def _is_lacking_in_some_models(column: pd.Series, model: Array) -> bool:
    """Return whether only some models have a column, as after joining frames of two sources."""
    is_filled = column.notna().to_numpy()
    if is_filled.all() or not is_filled.any():
        return False
    return len(np.unique(model[is_filled])) < len(np.unique(model))


def _ways_out(suspects: Sequence[str], columns: Sequence[str]) -> str:
    return (
        f"If it is no task id, drop it: frame.drop(columns={list(suspects)!r}). If it is one, say "
        f"so: task_id_cols={list(columns)!r}."
    )


def vet_task_ids(frame: pd.DataFrame, columns: Sequence[str], keys: RowKeys) -> list[str]:
    """Warn of guessed task ids that only keep models apart, and return their names.

    Raises:
        InputError: If a column separates the levels of one forecast.
    """
    unusual = [
        name
        for name in columns
        if name not in USUAL_TASK_IDS or _is_lacking_in_some_models(frame[name], keys.model)
    ]
    if not unusual:
        return []
    codes = {name: number_rows([frame], [name]) for name in unusual}
    usual = number_rows([frame], [name for name in columns if name not in unusual])

    def tasks(names: Sequence[str]) -> Array:
        return _numbers(usual, *(codes[name] for name in names))

    def n_distinct_rows(names: Sequence[str]) -> int:
        return int(_numbers(tasks(names), keys.model, keys.output_type, keys.output_id).max())

    # Row numbers go first, since no other column is needed while they are there.
    needed = list(unusual)
    for name in sorted(unusual, key=lambda name: (-codes[name].max(), str(name))):
        others = [other for other in needed if other != name]
        if n_distinct_rows(others) + 1 == len(frame):
            needed = others
    without = tasks(needed)
    needless = {name: tasks([*needed, name]) for name in unusual if name not in needed}
    if suspects := [n for n, task in needless.items() if _separates_levels(keys, task, without)]:
        raise InputError(
            f"The column {list_values(suspects)} would be taken for a task id, but it separates "
            f"the rows of one forecast. {_ways_out(suspects, columns)}"
        )
    if suspects := [n for n, task in needless.items() if _separates_models(keys, task, without)]:
        warn(
            f"The column {list_values(suspects)} is taken for a task id, so models that differ in "
            f"it are not combined or compared. {_ways_out(suspects, columns)}"
        )
    return suspects
