"""A frame of forecasts is checked here, and put into the form that the warehouse stores."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from hub_pipeline.api.errors import error_with_examples
from hub_pipeline.api.frames import (
    Frame,
    Labels,
    as_numbers,
    encode,
    label_of,
    number_rows,
    require_columns,
    to_pandas,
)
from hub_pipeline.common.arrays import (
    Array,
    id_lists,
    matrix_to_lists,
    padded_matrix,
    single_array,
    take_rows,
    to_numpy,
    with_columns,
)
from hub_pipeline.common.groups import first_rows, group_numbers, rows_by_group, sorted_order
from hub_pipeline.common.text import list_values, number_text
from hub_pipeline.hub.schema import HUB_LEVELS
from hub_pipeline.stats.sample_quantiles import sample_quantiles

_OUTPUT_TYPES = ("quantile", "mean", "median", "pmf", "cdf", "sample")
_SAMPLE_IDS = ("run_grouping", "stochastic_run")
_NO_TASK_IDS = (
    "model_id",
    "ensemble_id",
    "output_type",
    "output_type_id",
    "value",
    "n_models",
    "source",
    *_SAMPLE_IDS,
)
# Levels are rounded to this many decimals, which undoes the error of a 32-bit float.
_LEVEL_DECIMALS = 7


@dataclass(frozen=True)
class Forecasts:
    """The forecasts of a frame.

    Attributes:
        tasks: The task ids, with a row for each task. `_task` is the number of that row.
        rows: For each output type, a row for each task and model, in that order. It has `_task`,
            `model_id`, `output_type`, and the lists `_ids` and `_values`.
        categories: The order of the named output ids, if that is known.
    """

    tasks: pd.DataFrame
    rows: Mapping[str, pa.Table]
    categories: Sequence[str] = ()


def _id_label(cell: object) -> str:
    label = label_of(cell)
    with contextlib.suppress(ValueError):
        number = float(label)
        return number_text(round(number, _LEVEL_DECIMALS) if abs(number) < 1 else number)
    return label


def _id_order(label: str, categories: Sequence[str]) -> tuple[int, float, str]:
    if label in categories:
        return 0, categories.index(label), ""
    with contextlib.suppress(ValueError):
        return 1, float(label), ""
    return 2, 0, label


def _output_ids(frame: pd.DataFrame, types: Labels, categories: Sequence[str]) -> Labels:
    """Return the output ids, numbered in their order. Points and samples have the empty one."""
    codes, cells = pd.factorize(frame["output_type_id"], use_na_sentinel=False)
    labels = [_id_label(cell) for cell in cells]
    distinct = sorted({"", *labels}, key=lambda label: _id_order(label, categories))
    place = {label: n for n, label in enumerate(distinct)}
    codes = np.array([place[label] for label in labels], np.int32)[codes]
    has_ids = np.isin(types.distinct, ("quantile", "pmf", "cdf"))[types.codes]
    return Labels(np.where(has_ids, codes, place[""]), distinct)


def _is_level(label: str) -> bool:
    with contextlib.suppress(ValueError):
        return 0 <= float(label) <= 1
    return False


def _check_cells(
    frame: pd.DataFrame, models: Labels, types: Labels, ids: Labels, values: Array
) -> None:
    def is_of(*names: str) -> Array:
        return np.isin(types.distinct, names)[types.codes]

    is_level = np.array([_is_level(label) for label in ids.distinct])[ids.codes]
    has_no_id = ids.codes == ids.distinct.index("")
    faults = {
        "Each forecast needs a model_id.": np.isin(models.distinct, "")[models.codes],
        f"Each output_type must be one of {list_values(_OUTPUT_TYPES)}.": ~is_of(*_OUTPUT_TYPES),
        "Some forecasts have no value. Fill in or drop those rows.": np.isnan(values),
        "A quantile's output_type_id must be a level from 0 to 1.": is_of("quantile") & ~is_level,
        "Each pmf or cdf row needs an output_type_id.": is_of("pmf", "cdf") & has_no_id,
        "A probability must lie from 0 to 1.": is_of("pmf", "cdf")
        & ((values < -1e-9) | (values > 1 + 1e-9)),
    }
    for cause, is_wrong in faults.items():
        if is_wrong.any():
            raise error_with_examples(cause, frame[is_wrong])


def _check_neighbours(frame: pd.DataFrame, order: Array, is_wrong: Array, cause: str) -> None:
    """Raise `InputError` if `is_wrong` marks any pair of rows that follow each other in `order`."""
    if is_wrong.any():
        places = np.flatnonzero(is_wrong)[:2]
        raise error_with_examples(cause, frame.iloc[order[np.unique([places, places + 1])]])


def _distinct_tasks(frame: pd.DataFrame, columns: Sequence[str], task: Array) -> pd.DataFrame:
    """Return each task's first row. A column that mixes types, such as dates and text, is text."""
    tasks = frame[list(columns)].iloc[first_rows(task)].reset_index(drop=True)
    for name in columns:
        if tasks[name].dtype == object and len(set(map(type, tasks[name].dropna()))) > 1:
            tasks[name] = pd.Series(encode(tasks[name]).as_array()).replace("", None)
    return tasks


def read_forecasts(
    forecasts: Frame, task_id_cols: Sequence[str] | None, categories: Sequence[object] | None = None
) -> Forecasts:
    """Check a frame in the hubverse's long format, and gather each forecast's values.

    Raises:
        InputError: If a column is missing, a cell is unusable, a row is repeated or quantiles
            cross.
    """
    frame = to_pandas(forecasts, "forecasts", ["output_type", "output_type_id", "value"])
    if "model_id" not in frame.columns:
        frame = frame.rename(columns={"ensemble_id": "model_id"})
    if task_id_cols is None:
        task_id_cols = [name for name in frame.columns if name not in _NO_TASK_IDS]
    columns = [task_id_cols] if isinstance(task_id_cols, str) else list(task_id_cols)
    require_columns(frame, "forecasts", ["model_id", *columns])
    if categories is None and getattr(frame["output_type_id"].dtype, "ordered", False):
        categories = list(frame["output_type_id"].cat.categories)
    named = [_id_label(category) for category in ([] if categories is None else categories)]

    models = encode(frame["model_id"])
    types = encode(frame["output_type"])
    ids = _output_ids(frame, types, named)
    values = as_numbers(frame, "value", "forecasts")
    _check_cells(frame, models, types, ids, values)

    task = number_rows([frame], columns)
    place = ids.codes
    if "sample" in types.distinct:
        sample_ids = number_rows(
            [frame], ["output_type_id", *frame.columns.intersection(_SAMPLE_IDS)]
        )
        place = np.where(types.codes == types.distinct.index("sample"), sample_ids, place)
    keys = [types.codes, task, models.codes]
    order = sorted_order([*keys, place])
    is_same_forecast = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    cause = (
        "Some rows are duplicates: they have the same model, task and output id. Drop one of "
        "each, or add the column that tells them apart to task_id_cols."
    )
    _check_neighbours(frame, order, is_same_forecast & (np.diff(place[order]) == 0), cause)
    values = values[order]
    is_quantile = np.isin(types.distinct, "quantile")[types.codes[order[1:]]]
    cause = "Some quantiles cross: a value falls as its level rises. Sort each forecast's values."
    _check_neighbours(frame, order, is_same_forecast & is_quantile & (np.diff(values) < 0), cause)

    offsets = np.flatnonzero(np.r_[True, ~is_same_forecast, True]).astype(np.int32)
    firsts = order[offsets[:-1]]
    labels = pa.array([label or None for label in ids.distinct], pa.string())
    rows = pa.table(
        {
            "_task": task[firsts],
            "model_id": pa.array(models.distinct).take(models.codes[firsts]),
            "output_type": pa.array(types.distinct).take(types.codes[firsts]),
            "_ids": pa.ListArray.from_arrays(offsets, labels.take(ids.codes[order])),
            "_values": pa.ListArray.from_arrays(offsets, values),
        }
    )
    by_type = zip(types.distinct, rows_by_group(types.codes[firsts]), strict=True)
    return Forecasts(
        _distinct_tasks(frame, columns, task),
        {name: take_rows(rows, some) for name, some in by_type},
        named,
    )


def add_rows(rows: pa.Table | None, further: pa.Table) -> pa.Table:
    """Add further forecasts of one output type, except where a model has that task already."""
    if rows is None:
        return further
    both = pa.concat_tables([rows, further.select(rows.column_names).cast(rows.schema)])
    kept = both.take(first_rows(group_numbers([both["_task"], both["model_id"]], len(both))))
    return kept.sort_by([("_task", "ascending"), ("model_id", "ascending")])


def samples_as_matrix(samples: pa.Table) -> Array:
    """Return rows of samples in the shape (forecast, sample), padded with NaN."""
    lists = single_array(samples["_values"])
    return padded_matrix(lists, to_numpy(lists.flatten()), np.nan)


def with_quantiles_of_samples(
    forecasts: Forecasts, levels_by_task: Mapping[int, Sequence[str]] | None = None
) -> dict[str, pa.Table]:
    """Return the rows by output type, with quantiles for each model that has only samples.

    The levels are those in `levels_by_task`, or else those that other models give for the task, or
    else the usual 23.
    """
    rows = dict(forecasts.rows)
    if (samples := rows.get("sample")) is None:
        return rows
    given: dict[int, set[str]] = defaultdict(set)
    if (quantiles := rows.get("quantile")) is not None:
        for task, ids in zip(
            quantiles["_task"].to_pylist(), quantiles["_ids"].to_pylist(), strict=True
        ):
            given[task].update(ids)
    positions = defaultdict(list)
    for position, task in enumerate(samples["_task"].to_pylist()):
        levels = set(map(float, (levels_by_task or {}).get(task) or given[task])) - {0.0, 1.0}
        positions[tuple(sorted(levels)) or HUB_LEVELS].append(position)
    derived = []
    for chosen, some in positions.items():
        own = samples.take(some)
        values = sample_quantiles(samples_as_matrix(own), chosen)
        keep = np.ones(values.shape, bool)
        labels = id_lists(list(map(number_text, chosen)), keep)
        derived.append(
            with_columns(
                own, output_type="quantile", _ids=labels, _values=matrix_to_lists(values, keep)
            )
        )
    further = pa.concat_tables(derived).sort_by([("_task", "ascending"), ("model_id", "ascending")])
    return rows | {"quantile": add_rows(quantiles, further)}
