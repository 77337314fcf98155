"""A frame has no tasks.json, so each task's levels and categories are read from its rows here."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import Array, lists_to_matrix, to_numpy
from hub_pipeline.common.groups import first_rows, group_numbers, rows_by_group, run_starts
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.hub.tasks import AllowedValues, OutputSpec, Spec, Target, natural_order


def output_spec_for(
    output_type: str, ids: Sequence[str], categories: Sequence[str] = ()
) -> OutputSpec:
    """Describe the output ids that some tasks have, as tasks.json would for a hub.

    The result has the ids in their order, which `categories` gives for a pmf or a cdf.
    """
    is_named = output_type in PROBABILITY_TYPES and set(ids) <= set(categories)
    order = tuple(categories) if is_named else natural_order(ids)
    target = Target("", type="ordinal" if order else "nominal")
    if output_type == "pmf" and all(label.lstrip("-").isdigit() for label in ids):
        target = Target("", type="discrete")  # Such ids are the very numbers that are observed.
    listed = order or tuple(ids)
    spec = Spec(
        0, {}, (target,), output_type, AllowedValues(listed), listed, True, has_order=bool(order)
    )
    return OutputSpec(target, (spec,))


def group_by_ids(rows: pa.Table, categories: Sequence[str]) -> Iterator[tuple[Array, OutputSpec]]:
    """Group forecasts of one output type by the ids of their tasks. The rows are sorted by task.

    A task has each category that any model gives. It requires each quantile level that more than
    half of its models give, and models are compared on those.

    Yields:
        Some row numbers, and the output spec that those rows share.
    """
    output_type = rows["output_type"][0].as_py()
    if output_type not in ("quantile", *PROBABILITY_TYPES):
        yield np.arange(len(rows)), OutputSpec(Target(""))
        return
    ids, matrix = lists_to_matrix(
        rows["_ids"], rows["_values"], None if output_type == "quantile" else ()
    )
    starts = run_starts(to_numpy(rows["_task"]))
    n_models = np.diff(np.r_[starts, len(rows)])
    n_giving = np.add.reduceat(~np.isnan(matrix), starts, dtype=np.int32)
    has_id = 2 * n_giving > n_models[:, None] if output_type == "quantile" else n_giving > 0
    pattern = group_numbers([column for column in has_id.T if not column.all()], len(starts))
    groups = rows_by_group(np.repeat(pattern, n_models))
    for some, own in zip(groups, has_id[first_rows(pattern)], strict=True):
        labels = [str(label) for label, is_own in zip(ids, own, strict=True) if is_own]
        if output_type == "pmf" and "observed_category" in rows.column_names:
            # A category that came true exists, even if every model left it out.
            came_true = rows["observed_category"].take(some).drop_null().unique().to_pylist()
            labels += sorted(set(came_true) - set(labels))
        yield some, output_spec_for(output_type, labels, categories)
