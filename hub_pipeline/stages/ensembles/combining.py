"""The members' rows, sorted by task and model, are combined here into the ensemble's rows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import (
    Array,
    id_lists,
    lists_to_matrix,
    matrix_to_lists,
    take_rows,
    to_numpy,
    with_columns,
)
from hub_pipeline.common.groups import group_numbers, rows_by_group, run_starts
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.hub.tasks import OutputSpec
from hub_pipeline.stages.ensembles.membership import UNRANKED
from hub_pipeline.stages.ensembles.methods import combine
from hub_pipeline.stages.output_specs import group_by_output_spec
from hub_pipeline.stats.ensembles import make_non_decreasing, round_outward

_RANKED_TYPES = ("quantile", "median")


def _task_numbers(rows: pa.Table, columns: Sequence[str]) -> Array:
    return group_numbers([rows[n] for n in ("round_id", *columns)], rows.num_rows)


def keep_best_members(ensemble: Ensemble, columns: Sequence[str], rows: pa.Table) -> pa.Table:
    """Keep the best models' rows, and the stand-ins' rows for tasks that too few of them have.

    `columns` tell one round's tasks apart, and the rows are sorted by task and model. Without
    weights from skill, every `_rank` is 0 and all rows are kept.
    """
    rank = to_numpy(rows["_rank"])
    best = ensemble.training.best
    if rank.max() <= best:
        return rows
    task = _task_numbers(rows, columns)
    place, _ = _weights(ensemble, rows, task)
    ranks = np.full((task[-1] + 1, max(best, place.max() + 1)), np.inf)
    ranks[task, place] = rank
    ranks.sort(axis=1)
    needed = ranks[:, ensemble.min_models - 1]
    # Models without a record serve only where those with one are too few.
    last = np.where(needed < UNRANKED, np.minimum(ranks[:, best - 1], UNRANKED - 1), UNRANKED)
    return rows.filter(rank <= np.where(needed <= best, best, last)[task])


def _weights(ensemble: Ensemble, rows: pa.Table, task: Array) -> tuple[Array, Array]:
    """Return each row's position among its task's members, and the (task, member) weights."""
    member = group_numbers([task, rows["model_id"]], rows.num_rows)
    place = member - member[run_starts(task)][task]
    weight = to_numpy(rows["_weight"])
    if ensemble.weights == "per_team":
        team = group_numbers([task, rows["_team"]], rows.num_rows)
        weight = weight / np.bincount(team[run_starts(member)])[team]
    weights = np.full((task[-1] + 1, place.max() + 1), np.nan)
    weights[task, place] = weight
    return place, weights


def _stacked(matrix: Array, task: Array, place: Array, shape: tuple[int, ...]) -> Array:
    """Rearrange a (row, id) matrix into the shape (task, member, id).

    A model may have two rows for a task: the extremes that it gave, and the rest from its samples.
    """
    values = np.full((*shape, matrix.shape[1]), np.nan)
    if ((task[1:] == task[:-1]) & (place[1:] == place[:-1])).any():
        row, column = np.nonzero(~np.isnan(matrix))
        values[task[row], place[row], column] = matrix[row, column]
    else:
        values[task, place] = matrix
    return values


def combine_alike(
    ensemble: Ensemble, columns: Sequence[str], output_spec: OutputSpec, rows: pa.Table
) -> tuple[pa.Table, pa.Table]:
    """Combine the members' forecasts of tasks that have the same output type and output ids.

    The result is the ensemble's rows, and those of the members' rows that were used.

    `columns` are those that tell one round's tasks apart, and the rows are sorted by task and
    model.
    """
    rows = keep_best_members(ensemble, columns, rows)
    output_type = rows["output_type"][0].as_py()
    order = None if output_type == "quantile" else output_spec.ids
    ids, matrix = lists_to_matrix(rows["_ids"], rows["_values"], order)
    task = _task_numbers(rows, columns)
    place, weights = _weights(ensemble, rows, task)
    values = _stacked(matrix, task, place, weights.shape)

    # From here on, arrays are task x id.
    combined = combine(ensemble, output_type, output_spec, ids, values, weights)
    n_members = (~np.isnan(weights)).sum(axis=1, keepdims=True)
    n_models = (~np.isnan(values)).sum(axis=1)
    if output_type == "pmf":
        n_models = np.where(n_models > 0, n_members, 0)
    keep = n_models >= ensemble.min_models
    if output_type == "quantile" or (output_type == "cdf" and output_spec.has_order):
        combined = make_non_decreasing(
            np.where(keep, combined, np.nan), keep & (n_models == n_members)
        )
    if output_type == "quantile" and ensemble.method == "linear_pool":
        combined = np.clip(combined, *output_spec.bounds)
    if ensemble.rounding == "outward" and output_spec.is_count and output_type in _RANKED_TYPES:
        combined = round_outward(combined, [float(level or 0.5) for level in ids])

    is_built = keep.any(axis=1)
    built = with_columns(
        rows.select(["round_id", *columns, "output_type"]).take(run_starts(task)),
        ensemble_id=ensemble.id,
        _ids=id_lists(ids, keep),
        _values=matrix_to_lists(combined, keep),
        _n_models=matrix_to_lists(n_models, keep),
    )
    used = rows.select(["round_id", *columns, "model_id", "_target"]).filter(is_built[task])
    return built.filter(is_built), used


def _by_output_spec(rows: pa.Table, rules: Rules) -> Iterator[tuple[OutputSpec, pa.Table]]:
    """Split tasks of one output type by the output spec that most of their members have.

    Members can differ only where tasks.json has changed. Other categories cannot be averaged in.
    """
    output_type = rows["output_type"][0].as_py()
    found: list[OutputSpec] = []
    number = np.zeros(rows.num_rows, np.int64)
    for some, output_spec in group_by_output_spec(rows, rules, output_type):
        if output_spec not in found:
            found.append(output_spec)
        number[some] = found.index(output_spec)
    if any(spec.tasks_version for spec in rules.specs):
        task = _task_numbers(rows, list(rules.schema.columns))
        votes = np.zeros((task[-1] + 1, len(found)))
        np.add.at(votes, (task, number), 1)
        tasks_versions = np.array(
            [min((s.tasks_version for s in m.specs), default=0) for m in found]
        )
        chosen = (votes - tasks_versions / (1 + tasks_versions.max())).argmax(axis=1)[task]
        agree = np.array([[a.ids == b.ids for a in found] for b in found])
        number = np.where(
            agree[number, chosen] | (output_type not in PROBABILITY_TYPES), chosen, -1
        )
    for some in rows_by_group(number):
        if number[some[0]] >= 0:
            yield found[number[some[0]]], take_rows(rows, some)


def combine_tasks(ensemble: Ensemble, rules: Rules, rows: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Combine the members' rows of whole tasks into the ensemble's rows.

    Returns:
        The ensemble's rows, and the task, model and target of each member's row that was used.
    """
    parts = [
        combine_alike(ensemble, list(rules.schema.columns), output_spec, alike)
        for some in rows_by_group(group_numbers([rows["output_type"]], rows.num_rows))
        for output_spec, alike in _by_output_spec(take_rows(rows, some), rules)
    ]
    built, used = (pa.concat_tables(tables) for tables in zip(*parts, strict=True))
    return built, used
