"""Each forecast is scored here against the observation of its own task."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import (
    Array,
    lists_to_matrix,
    padded_matrix,
    single_array,
    take_rows,
    to_numpy,
    with_columns,
)
from hub_pipeline.common.groups import first_rows, group_numbers, rows_by_group
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.tasks import OutputSpec, natural_order
from hub_pipeline.stages.output_specs import group_by_output_spec
from hub_pipeline.stats import scoring_rules
from hub_pipeline.stats.score_catalogue import SCORE_NAMES
from hub_pipeline.warehouse.published import cursor
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.tables.scores import BY_LEVEL, REQUIRED

_IDS_OF_A_TASK = 25
# The scores, and the reason for the rows that get none of them.
Result = tuple[Mapping[str, Array], str]


def _are_scored(ids: list[str | None], quantiles: Array) -> Array:
    """Return which (row, level) cells count for the WIS: those given, without levels 0 and 1."""
    return ~np.isnan(quantiles) & ~np.isin(np.array(ids, float), (0, 1))


def _level_labels(ids: list[str | None], quantiles: Array) -> pa.Array:
    """Return, for each row, the levels that its WIS is a mean over, as text."""
    is_used = _are_scored(ids, quantiles)
    sets = group_numbers([column for column in is_used.T if not column.all()], len(is_used))
    firsts = is_used[first_rows(sets)]
    labels = [" ".join(np.array(ids)[used]) or None for used in firsts]
    return pa.array(labels, pa.string()).take(sets)


def _at_or_below(ids: list[str | None], quantiles: Array, observed: Array) -> pa.Array:
    """Return, for each row, a digit for each scored level: 1 if the observation is not above it."""
    is_used = _are_scored(ids, quantiles)
    digits = np.where(observed[:, None] <= quantiles, b"1", b"0")[is_used]
    offsets = np.r_[0, is_used.sum(axis=1).cumsum()].astype(np.int32)
    return pa.StringArray.from_buffers(len(is_used), pa.py_buffer(offsets), pa.py_buffer(digits))


def _quantile(
    rows: pa.Table, output_spec: OutputSpec, observed: Array
) -> tuple[dict[str, Array], dict[str, pa.Array]]:
    """Return quantile forecasts' scores and their levels, for all levels and the required ones."""
    ids, quantiles = lists_to_matrix(rows["_ids"], rows["_values"])
    scores = scoring_rules.quantile_scores(np.array(ids, float), quantiles, observed)
    required = output_spec.required_ids - {"0", "1"}
    is_required = np.array([label in required for label in ids])
    has_required = (~np.isnan(quantiles[:, is_required])).sum(axis=1) == len(required)
    narrowed = np.where(has_required[:, None] & is_required, quantiles, np.nan)
    is_same = is_required.all() and has_required.all()
    on_required = (
        scores
        if is_same
        else scoring_rules.quantile_scores(np.array(ids, float), narrowed, observed)
    )
    levels = {"quantile_levels": quantiles, "required_levels": narrowed}
    return (
        scores | {name: on_required[of] for of, name in REQUIRED.items()},
        {name: _level_labels(ids, values) for name, values in levels.items()}
        | {"at_or_below": _at_or_below(ids, quantiles, observed)},
    )


def _on_ids(rows: pa.Table, output_spec: OutputSpec) -> Array:
    """Return a matrix of forecasts by all of the task's ids, with NaN where one is left out."""
    found, matrix = lists_to_matrix(rows["_ids"], rows["_values"], output_spec.ids)
    columns = dict(zip(found, matrix.T, strict=True))
    return np.column_stack(
        [columns.get(label, np.full(len(matrix), np.nan)) for label in output_spec.ids]
    )


def _ids_by_number(ids: Sequence[str]) -> dict[float, str]:
    """Return the ids that spell a number, such as `1.0`, by that number."""
    found = {}
    for label in ids:
        with contextlib.suppress(ValueError):
            found[float(label)] = label
    return found


def _pmf(rows: pa.Table, output_spec: OutputSpec, observed: Array) -> Result:
    categories = rows["observed_category"].to_pylist()
    if output_spec.target.type in ("discrete", "binary"):
        # Such ids are the very values that can be observed.
        by_number = _ids_by_number(output_spec.ids)
        pairs = zip(categories, observed.tolist(), strict=True)
        categories = [category or by_number.get(value) for category, value in pairs]
    places = {label: n for n, label in enumerate(output_spec.ids)}
    place = np.array([places.get(category, -1) for category in categories])
    scores = scoring_rules.category_scores(_on_ids(rows, output_spec), place, output_spec.has_ranks)
    return {
        name: np.where(place < 0, np.nan, values) for name, values in scores.items()
    }, "no category"


def _steps(output_spec: OutputSpec, oracle: str | None, category: str | None) -> list[float] | None:
    """Return the cdf of a perfect forecast, from an oracle's cdf or the observed category."""
    ids = output_spec.ids
    if oracle:
        given = {step[1:]: float(step[0]) for step in oracle.split("\x1f")}
        if given.keys() >= set(ids):
            return [given[label] for label in ids]
    if category and (order := ids if category in ids else natural_order([*ids, category])):
        return [float(order.index(label) >= order.index(category)) for label in ids]
    return None


def _cdf(rows: pa.Table, output_spec: OutputSpec, observed: Array) -> Result:
    if not output_spec.has_order:
        return {}, "no order"
    is_reached = np.full((len(rows), len(output_spec.ids)), np.nan)
    with contextlib.suppress(ValueError):
        limits = np.array(output_spec.ids, float)
        is_reached = np.where(np.isnan(observed)[:, None], np.nan, observed[:, None] <= limits)
    for some in rows_by_group(
        group_numbers([rows["_steps"], rows["observed_category"]], len(rows))
    ):
        oracle_cells = (rows[name][some[0]].as_py() for name in ("_steps", "observed_category"))
        if steps := _steps(output_spec, *oracle_cells):
            is_reached[some] = steps
    return {"rps": scoring_rules.cdf_rps(_on_ids(rows, output_spec), is_reached)}, "other ids"


def score_alike(rows: pa.Table, output_spec: OutputSpec, keys: Sequence[str]) -> pa.Table:
    """Score forecasts that all have the same output type, output ids and bounds.

    Args:
        rows: The forecasts, with `_ids`, `_values`, `observation`, `observed_category` and
            `_steps`.
        output_spec: What is known about their ids and bounds.
        keys: The columns to keep.

    Returns:
        A row for each forecast, with its scores or else the `reason` that it has none.
    """
    output_type = rows["output_type"][0].as_py()
    observed = to_numpy(rows["observation"])
    low, high = output_spec.bounds
    is_outside = (observed < low) | (observed > high)
    observed = np.where(is_outside, np.nan, observed)
    levels = dict.fromkeys(BY_LEVEL, pa.nulls(len(rows), pa.string()))
    scores: Mapping[str, Array]
    if output_type == "quantile":
        (scores, levels) = _quantile(rows, output_spec, observed)
        reason = "only extremes"
    elif output_type in ("pmf", "cdf"):
        scores, reason = (_pmf if output_type == "pmf" else _cdf)(rows, output_spec, observed)
    else:
        lists = single_array(rows["_values"])
        reason = "no value"
        values = padded_matrix(lists, to_numpy(lists.flatten()), np.nan)
        if output_type == "sample":
            scores = {"crps": scoring_rules.crps(values, observed)}
        elif output_type == "mean":
            scores = {"se_mean": scoring_rules.squared_error(values[:, 0], observed)}
        else:
            scores = {"ae_median": scoring_rules.absolute_error(values[:, 0], observed)}
    missing = np.full(len(rows), np.nan)
    columns = {name: scores.get(name, missing) for name in (*SCORE_NAMES, *REQUIRED.values())}
    is_scored = ~np.isnan(list(columns.values())).all(axis=0)
    lacks_value = np.isnan(observed) & (output_type not in ("pmf", "cdf"))
    why = np.where(is_outside, 0, np.where(lacks_value, 1, 2))
    return with_columns(
        rows.select(keys),
        observation=pa.array(observed, from_pandas=True),
        **{name: pa.array(values, from_pandas=True) for name, values in columns.items()},
        **{name: pc.if_else(is_scored, labels, None) for name, labels in levels.items()},
        reason=pa.array(["out of bounds", "no value", reason]).take(pa.array(why, mask=is_scored)),
    )


def _score_rows(hub: Hub, batch: pa.RecordBatch) -> pa.Table:
    """Return one row for each forecast, with its scores or else the reason that it has none."""
    return pa.concat_tables(_scored(hub, pa.Table.from_batches([batch])))


def _scored(hub: Hub, rows: pa.Table) -> Iterator[pa.Table]:
    rounds = single_array(rows["round_id"]).dictionary_encode()
    kept = ["model_id", "source", "round_id", *hub.schema.columns]
    numbers = {rules: number for number, rules in enumerate(hub.rules.distinct)}
    rule_sets = np.array([numbers[hub.rules[r]] for r in rounds.dictionary.to_pylist()])
    keys = [rule_sets[to_numpy(rounds.indices)], rows["output_type"]]
    for some in rows_by_group(group_numbers(keys, len(rows))):
        rules = hub.rules[rows["round_id"][some[0]].as_py()]
        # The lists are slow to copy, and the ids matter only where tasks.json has changed.
        lists = {
            "_values",
            *(["_ids"] if not any(spec.tasks_version for spec in rules.specs) else []),
        }
        tasks = take_rows(rows.select([n for n in rows.column_names if n not in lists]), some)
        for same, output_spec in group_by_output_spec(
            tasks, rules, tasks["output_type"][0].as_py()
        ):
            yield score_alike(take_rows(rows, some[same]), output_spec, kept)


def score_forecasts(
    staging: StagingDatabase, hub: Hub, query: str, length: int = _IDS_OF_A_TASK
) -> Iterator[pa.Table]:
    """Score the forecasts that a query gives, and yield the scores in chunks.

    Args:
        staging: The staging database.
        hub: The hub.
        query: Gives the forecasts, each with its observation.
        length: About how many values a forecast has, which sets the size of a chunk.
    """
    with cursor(staging.database) as reader:
        stream = filter(len, sql.stream(reader, query, staging.budget.chunk_rows // length))
        yield from map_in_threads(
            functools.partial(_score_rows, hub), stream, staging.budget.workers
        )
