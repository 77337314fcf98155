"""A frame of forecasts is checked here, and put into the form that the warehouse stores."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from hub_pipeline.api.checking import check_values
from hub_pipeline.api.errors import error_with_examples
from hub_pipeline.api.frames import (
    Frame,
    Labels,
    as_numbers,
    encode,
    key_of,
    label_of,
    number_rows,
    require_columns,
    to_pandas,
)
from hub_pipeline.api.task_ids import RowKeys, vet_task_ids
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
from hub_pipeline.hub.schema import HUB_LEVELS, PROBABILITY_TYPES
from hub_pipeline.hub.tasks import natural_order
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
        doubtful_columns: The task ids that may only describe the models, as a warning has said.
    """

    tasks: pd.DataFrame
    rows: Mapping[str, pa.Table]
    categories: Sequence[str] = ()
    doubtful_columns: Sequence[str] = ()


def id_key(cell: object) -> str:
    """Return text that is equal for all spellings of an output id."""
    # A category may well be called NA.
    key = key_of(cell) or label_of(cell)
    with contextlib.suppress(ValueError):
        if 0 < abs(number := float(key)) < 1:
            return number_text(round(number, _LEVEL_DECIMALS))
    return key


def _id_order(key: str, categories: Sequence[str]) -> tuple[int, float, str]:
    if key in categories:
        return 0, categories.index(key), ""
    with contextlib.suppress(ValueError):
        return 1, float(key), ""
    return 2, 0, key


def _is_of(types: Labels, *names: str) -> Array:
    return np.isin(types.distinct, names)[types.codes]


def _output_ids(cells: Labels, types: Labels, categories: Sequence[str]) -> Labels:
    """Return the output ids, numbered in their order. Points and samples have the empty one.

    A level has one spelling, and a category keeps its own.
    """
    keys = [id_key(label) for label in cells.distinct]
    codes = np.zeros(len(cells.codes), np.int32)
    distinct = [""]
    for names, labels, order in [
        (["quantile"], keys, []),
        (PROBABILITY_TYPES, cells.distinct, [id_key(category) for category in categories]),
    ]:
        is_own = _is_of(types, *names)
        used = np.flatnonzero(np.bincount(cells.codes[is_own]))
        in_order = [n for _, n in sorted((_id_order(keys[n], order), n) for n in used)]
        place = np.zeros(len(keys), np.int32)
        place[in_order] = len(distinct) + np.arange(len(in_order))
        codes[is_own] = place[cells.codes[is_own]]
        distinct += [labels[n] for n in in_order]
    return Labels(codes, distinct)


def _is_level(label: str) -> bool:
    with contextlib.suppress(ValueError):
        return 0 <= float(label) <= 1
    return False


def _check_cells(
    frame: pd.DataFrame, models: Labels, types: Labels, ids: Labels, values: Array
) -> None:
    is_of = functools.partial(_is_of, types)
    is_level = np.array([_is_level(label) for label in ids.distinct])[ids.codes]
    has_no_id = np.isin(ids.distinct, "")[ids.codes]
    faults = {
        "Each forecast needs a model_id.": np.isin(models.distinct, "")[models.codes],
        f"Each output_type must be one of {list_values(_OUTPUT_TYPES)}.": ~is_of(*_OUTPUT_TYPES),
        "Some forecasts have no value. Fill in or drop those rows.": np.isnan(values),
        "A quantile's output_type_id must be a level from 0 to 1.": is_of("quantile") & ~is_level,
        "Each pmf or cdf row needs an output_type_id.": is_of("pmf", "cdf") & has_no_id,
    }
    for cause, is_wrong in faults.items():
        if is_wrong.any():
            raise error_with_examples(cause, frame[is_wrong])


def _distinct_tasks(frame: pd.DataFrame, columns: Sequence[str], task: Array) -> pd.DataFrame:
    """Return each task's first row. A column that spells one label in several ways is text."""
    firsts = first_rows(task)
    tasks = frame[list(columns)].iloc[firsts].reset_index(drop=True)
    for name in (name for name in columns if frame[name].dtype == object):
        if len(set(map(type, frame[name].dropna().unique()))) > 1:
            labels = encode(frame[name])
            tasks[name] = pd.Series(labels._replace(codes=labels.codes[firsts]).as_array())
            tasks[name] = tasks[name].replace("", None)
    return tasks


def _named_categories(
    frame: pd.DataFrame, cells: Labels, categories: Sequence[object] | None
) -> list[str]:
    """Return the categories in their order, spelled as in the frame. Empty if there is no order."""
    if categories is None and getattr(frame["output_type_id"].dtype, "ordered", False):
        categories = list(frame["output_type_id"].cat.categories)
    spellings = {id_key(label): label for label in cells.distinct}
    given = [] if categories is None else categories
    return [spellings.get(id_key(category), label_of(category)) for category in given]


def _rows_to_check(
    order: Array, offsets: Array, types: Labels, place: Array, values: Array, has_order: Array
) -> pa.Table:
    """Return the rows of the forecasts that could break a rule, as `check_values` takes them.

    Most forecasts are quantiles whose levels and values both rise, which need no further look.

    Args:
        order: The rows, sorted by forecast and output id.
        offsets: Where each forecast begins in that order, and where the last ends.
        types: Each row's output type.
        place: The place of each row's output id.
        values: Each row's value.
        has_order: Whether each row's output id has an order.
    """
    is_odd = _is_of(types, *PROBABILITY_TYPES)[order]
    falls = (np.diff(values[order]) < 0) & _is_of(types, "quantile")[order[1:]]
    follows_oddly = np.r_[False, (np.diff(place[order]) == 0) | falls]
    follows_oddly[offsets[:-1]] = False
    is_chosen = np.logical_or.reduceat(is_odd | follows_oddly, offsets[:-1])
    sizes = np.diff(offsets)
    rows = order[np.repeat(is_chosen, sizes)]
    return pa.table(
        {
            "row": rows,
            "cell": np.repeat(np.flatnonzero(is_chosen), sizes[is_chosen]),
            "output_type": pa.array(types.distinct).take(types.codes[rows]),
            "id": place[rows],
            "value": values[rows],
            "has_order": has_order[rows],
        }
    )


def read_forecasts(
    forecasts: Frame, task_id_cols: Sequence[str] | None, categories: Sequence[object] | None = None
) -> Forecasts:
    """Check a frame in the hubverse's long format, and gather each forecast's values.

    Raises:
        InputError: If a column is missing or separates the levels of a forecast, a cell is
            unusable, or the values break one of the pipeline's rules.
    """
    frame = to_pandas(forecasts, "forecasts", ["output_type", "output_type_id", "value"])
    if "model_id" not in frame.columns:
        frame = frame.rename(columns={"ensemble_id": "model_id"})
    columns = [name for name in frame.columns if name not in _NO_TASK_IDS]
    if task_id_cols is not None:
        columns = [task_id_cols] if isinstance(task_id_cols, str) else list(task_id_cols)
    require_columns(frame, "forecasts", ["model_id", *columns])

    models = encode(frame["model_id"], key=label_of)
    types = encode(frame["output_type"])
    cells = encode(frame["output_type_id"], key=id_key)
    named = _named_categories(frame, cells, categories)
    ids = _output_ids(cells, types, named)
    values = as_numbers(frame, "value", "forecasts")
    _check_cells(frame, models, types, ids, values)

    place = ids.codes
    if "sample" in types.distinct:
        runs = number_rows([frame], list(frame.columns.intersection(_SAMPLE_IDS)))
        sample_ids = group_numbers([cells.codes, runs], len(frame))
        place = np.where(_is_of(types, "sample"), sample_ids, place)
    doubtful: list[str] = []
    if task_id_cols is None:
        row_keys = RowKeys(models.codes, types.codes, place, _is_of(types, "quantile"))
        doubtful = vet_task_ids(frame, columns, row_keys)
    task = number_rows([frame], columns)
    keys = [types.codes, task, models.codes]
    order = sorted_order([*keys, place])
    is_same_forecast = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    offsets = np.flatnonzero(np.r_[True, ~is_same_forecast, True]).astype(np.int32)
    firsts = order[offsets[:-1]]
    has_order = np.array([one in named or bool(natural_order([one])) for one in ids.distinct])
    check_values(frame, _rows_to_check(order, offsets, types, place, values, has_order[ids.codes]))
    values = values[order]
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
        doubtful,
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
