"""A frame of observations is put here into the form in which the pipeline matches it to tasks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from hub_pipeline.api.errors import InputError, error_with_examples
from hub_pipeline.api.forecasts import Forecasts, id_key
from hub_pipeline.api.frames import (
    DATES,
    ORIGINS,
    SCENARIOS,
    TIMING,
    Frame,
    as_numbers,
    encode,
    in_memory_database,
    number_rows,
    to_pandas,
)
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, flatten, to_numpy, with_columns
from hub_pipeline.common.text import list_values
from hub_pipeline.hub.observations.filtering import is_neither_0_nor_1
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.hub.tasks import natural_order
from hub_pipeline.stages.observations.loading import by_kind_query
from hub_pipeline.stages.observations.matching import Shape, best_match_query
from hub_pipeline.validation import value_rules

_sql = sql.Queries(__file__)
_VALUES = ("observation", "oracle_value")
FOUND_COLUMNS = ["observation", "observed_category", "_steps"]
# The rows of an oracle, or of a file with vintages, may differ in these and give the same value.
_REPEATING = ("output_type", "as_of", "target_data_type", *TIMING)


@dataclass(frozen=True)
class Observations:
    """A frame of observations, beside the tasks that it is for.

    Attributes:
        frame: The frame, with its column of dates named as the tasks' is.
        values: Each row's observed value, or NaN.
        shared: The task ids that the frame has too.
    """

    frame: pd.DataFrame
    values: Array
    shared: list[str]

    @property
    def given_rows(self) -> pd.DataFrame:
        """Return the rows that give a value or a category."""
        has_category = self.frame.filter(["observed_category"]).notna().any(axis=1)
        return self.frame[has_category | ~np.isnan(self.values)]

    @property
    def output_types(self) -> Array:
        """Return each row's output type, which is empty unless the frame is an oracle."""
        if {"output_type", "output_type_id"} <= set(self.frame.columns):
            return encode(self.frame["output_type"]).as_array()
        return np.full(len(self.frame), "", object)


def read_observations(observations: Frame, tasks: pd.DataFrame) -> Observations:
    """Read a frame of observations for some tasks.

    Raises:
        InputError: If the frame has no values, or lacks the task ids to match them by.
    """
    frame = to_pandas(observations, "observations")
    wanted = [name for name in DATES if name in tasks.columns]
    given = [name for name in DATES if name in frame.columns]
    if wanted and given and set(wanted).isdisjoint(given):
        frame = frame.rename(columns={given[0]: wanted[0]})
    if not (column := next((name for name in _VALUES if name in frame.columns), None)):
        raise InputError(
            "The observations need a column 'observation' or 'oracle_value'. They have "
            f"{list_values(frame.columns, 20)}."
        )
    shared = [name for name in tasks.columns if name in frame.columns and name not in _VALUES]
    times = [name for name in (*DATES, "horizon") if name in tasks.columns]
    varies_in_time = any(tasks[name].nunique() > 1 for name in times)
    if not shared or (varies_in_time and set(times).isdisjoint(shared)):
        raise InputError(
            "The observations lack the task ids that would match them to the forecasts. Give them "
            f"{list_values(times or tasks.columns)}, or those of these that say what was observed."
        )
    return Observations(frame, as_numbers(frame, column, "observations"), shared)


def _as_oracle_rows(observed: Observations, forecasts: Forecasts) -> pa.Table:
    """Return the rows with the columns of an oracle, and their ids spelled as in the forecasts.

    `position` is the place of an output id in its order, if it has one.
    """
    frame = observed.frame
    types = observed.output_types
    values = observed.values
    cells = frame["output_type_id"] if types.any() else pd.Series(None, frame.index, object)
    if "observed_category" in frame.columns and not (types == "pmf").any():
        has_category = frame["observed_category"].notna().to_numpy()
        cells = frame["observed_category"].where(has_category, cells)
        types = np.where(has_category, "pmf", types)
        values = np.where(has_category, 1, values)
    spellings = {id_key(label): label for label in forecasts.categories}
    for rows in filter(None, map(forecasts.rows.get, PROBABILITY_TYPES)):
        spellings |= {id_key(one): one for one in flatten(rows["_ids"])[1].unique().to_pylist()}
    ids = encode(cells, key=id_key)
    labels = [spellings.get(id_key(label), label) for label in ids.distinct]
    of_cdfs = [labels[n] for n in np.unique(ids.codes[types == "cdf"])]
    is_named = set(of_cdfs) <= set(forecasts.categories)
    order = forecasts.categories if is_named else natural_order(of_cdfs) or ()
    positions = [order.index(label) if label in order else None for label in labels]
    return pa.table(
        {
            "row": np.arange(len(frame)),
            "output_type": pa.array(types, pa.string()),
            "output_type_id": pa.array(labels, pa.string()).take(ids.codes),
            "position": pa.array(positions, pa.int32()).take(ids.codes),
            "observation": pa.array(values, pa.float64(), from_pandas=True),
        }
    )


def _shapes(observed: Observations, keys: dict[str, str]) -> tuple[Array, list[Shape]]:
    """Return each row's `_free`, and the shapes that go with those numbers.

    When a forecast was made seldom changes what is true, so a dated row that leaves such a column
    empty fits any task. `keys` has the name in SQL of each shared task id.
    """
    frame = observed.frame
    timing = [name for name in observed.shared if name in TIMING]
    has_date = frame[[name for name in observed.shared if name in DATES]].notna().any(axis=1)
    free = np.zeros(len(frame), np.int64)
    for n, name in enumerate(timing):
        free += ((encode(frame[name]).as_array() == "") & has_date.to_numpy()) << n
    shapes = []
    for pattern in np.unique(free).tolist():
        left_out = [name for n, name in enumerate(timing) if pattern >> n & 1]
        shapes.append(Shape(pattern, False, [keys[n] for n in keys if n not in left_out]))
    return free, shapes


def _check_oracle(database: sql.Connection, frame: pd.DataFrame, keys: Sequence[str]) -> None:
    faults = {
        "pmf": (value_rules.oracle_pmf_fault_sql(), "mark exactly one category with 1"),
        "cdf": (value_rules.oracle_cdf_fault_sql("position"), "never fall from 1 to 0"),
    }
    for output_type, (fault, rule) in faults.items():
        query = _sql("oracle_faults", output_type=output_type, keys=keys, fault=fault)
        if rows := sql.column(database, query):
            cause = f"For each task, an oracle's {output_type} must {rule}."
            raise error_with_examples(cause, frame.iloc[rows])


def _refuse_one_for_several(forecasts: Forecasts, shared: Sequence[str], is_found: Array) -> None:
    """Raise `InputError` if one observation fits tasks that are about different things."""
    may_differ = {*SCENARIOS, *forecasts.doubtful_columns, "week_label", *TIMING}
    if set(DATES) & set(shared):
        may_differ |= set(DATES)
    elif "horizon" in shared and set(ORIGINS).isdisjoint(shared):
        # One horizon is another period in each round.
        may_differ -= set(ORIGINS)
    if not is_found.any():
        return
    tasks = forecasts.tasks[is_found]
    observation = number_rows([tasks], shared)
    for name in (name for name in tasks.columns if name not in (*shared, *may_differ)):
        n_labels = pd.Series(encode(tasks[name]).codes).groupby(observation).transform("nunique")
        if (n_labels > 1).any():
            cause = (
                f"One observation would score tasks that differ in {name!r}. Give the observations "
                "that column, or keep the forecasts of only one of its values."
            )
            first = observation[n_labels.argmax()]
            raise error_with_examples(cause, tasks[observation == first].drop_duplicates(name))


def observed_by_task(forecasts: Forecasts, observed: Observations) -> pd.DataFrame:
    """Return each task's `observation`, `observed_category` and `_steps`, which may be empty.

    Raises:
        InputError: If an oracle is faulty, a task has several observations, or an observation
            fits tasks that are about different things.
    """
    tasks, frame, shared = forecasts.tasks, observed.frame, observed.shared
    keys = {name: f"key_{n}" for n, name in enumerate(shared)}
    codes = {keys[name]: encode(tasks[name], frame[name]).codes for name in shared}
    free, shapes = _shapes(observed, keys)
    incoming = with_columns(
        _as_oracle_rows(observed, forecasts),
        **{key: of_both[len(tasks) :] for key, of_both in codes.items()},
        _free=free,
        _version=number_rows([frame], [name for name in _REPEATING if name in frame.columns]),
    )
    if (is_wrong := is_neither_0_nor_1(incoming)).any():
        raise error_with_examples("An oracle's pmf and cdf may only be 0 or 1.", frame[is_wrong])
    asked = pa.table({key: of_both[: len(tasks)] for key, of_both in codes.items()})
    tables = {"incoming": incoming, "tasks": with_columns(asked, _n=np.arange(len(tasks)))}
    with in_memory_database(tables) as database:
        by_kind = by_kind_query(", ".join([*codes, "_free", "_version"]), "VARCHAR", has_cdfs=True)
        database.execute(_sql("truth", by_kind=by_kind))
        for one in sql.records(database, _sql("several", keys=list(codes), shapes=shapes)):
            is_one = np.all([to_numpy(incoming[key]) == one[key] for key in codes], axis=0)
            cause = (
                f"Some tasks have several observations with the same {list_values(shared)}. Keep "
                "one for each task, such as the latest as_of."
            )
            raise error_with_examples(cause, frame[is_one])
        _check_oracle(database, frame, list(codes))
        matched = best_match_query("tasks", "truth", shapes)
        found = sql.fetch(database, f"FROM ({matched}) ORDER BY _n").to_pandas()[FOUND_COLUMNS]
    _refuse_one_for_several(forecasts, shared, found.notna().any(axis=1).to_numpy())
    return found


def require_some_match(tasks: pd.DataFrame, observed: Observations, found: pd.DataFrame) -> None:
    """Raise `InputError` if `observed_by_task` has found no task's observation."""
    if found.isna().all(axis=None):
        shared = observed.shared
        examples = {
            "forecasts": tasks[shared].head(2),
            "observations": observed.frame[shared].head(2),
        }
        raise error_with_examples(
            f"No observation matches any forecast on {list_values(shared)}. Spell these alike.",
            pd.concat(examples),
        )
