"""The function `ensemble` combines the models in a frame, as the pipeline combines a hub's."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pydantic

from hub_pipeline.api.errors import InputError, error_with_examples
from hub_pipeline.api.forecasts import (
    add_rows,
    read_forecasts,
    samples_as_matrix,
    with_quantiles_of_samples,
)
from hub_pipeline.api.frames import Frame, as_numbers, in_memory_database, to_pandas, with_task_ids
from hub_pipeline.api.output_specs import group_by_ids
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import id_lists, matrix_to_lists, with_columns
from hub_pipeline.common.text import list_values
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.stages.ensembles.combining import combine_alike
from hub_pipeline.stages.ensembles.pool_points import align_pool_points

Weights = Mapping[str, float] | Literal["equal", "per_team"]


def _settings(**options: Any) -> Ensemble:
    try:
        return Ensemble(id="hub-ensemble", **options)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"{name}: " for name in first["loc"])
        raise InputError(f"An option of the ensemble is wrong. {where}{first['msg']}.") from error


def _weights_by_model(weights: Any, models: set[str]) -> dict[str, float]:
    if isinstance(weights, str):
        return dict.fromkeys(models, 1.0)
    if isinstance(weights, pd.Series):
        weights = weights.to_dict()
    if not isinstance(weights, Mapping):
        table = to_pandas(weights, "weights", ["model_id", "weight"]).drop_duplicates(
            ["model_id", "weight"]
        )
        if table["model_id"].duplicated().any():
            raise error_with_examples(
                "A model has several weights. Give it one.",
                table[table["model_id"].duplicated(keep=False)],
            )
        weights = dict(zip(table["model_id"], table["weight"], strict=True))
    if lacking := sorted(models - weights.keys()):
        raise InputError(
            f"There is no weight for {list_values(lacking)}. Give 0 to leave a model out."
        )
    used = pd.DataFrame({"weight": [weights[model] for model in sorted(models)]}, sorted(models))
    numbers = as_numbers(used, "weight", "weights")
    if not (numbers >= 0).all() or not numbers.any():
        raise error_with_examples(
            "No weight may be negative or empty, and one must be above 0.", used
        )
    return dict(zip(used.index, numbers.tolist(), strict=True))


def _with_means_of_samples(rows: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """Replace the samples by their means, for the tasks in which any model gives a mean."""
    others = {name: table for name, table in rows.items() if name != "sample"}
    if "sample" not in rows or "mean" not in rows:
        return others
    samples = rows["sample"].filter(pc.is_in(rows["sample"]["_task"], rows["mean"]["_task"]))
    if not len(samples):
        return others
    means = np.nanmean(samples_as_matrix(samples), axis=1, keepdims=True)
    keep = np.ones(means.shape, bool)
    further = with_columns(
        samples,
        output_type="mean",
        _ids=id_lists([None], keep),
        _values=matrix_to_lists(means, keep),
    )
    return others | {"mean": add_rows(rows["mean"], further)}


def _as_members(rows: pa.Table, weights: Mapping[str, float]) -> pa.Table:
    """Add the columns that the pipeline gives its members, and drop the models without weight."""
    models = pa.array(list(weights))
    place = pc.index_in(rows["model_id"], models)
    members = with_columns(
        rows,
        round_id="",
        _target="",
        _rank=0,
        _team=pa.array([model.partition("-")[0] for model in weights]).take(place),
        _weight=pa.array(list(weights.values())).take(place),
    )
    return members.filter(pc.greater(members["_weight"], 0))


def ensemble(
    forecasts: Frame,
    *,
    method: Literal["median", "mean", "linear_pool"] = "median",
    weights: Weights | Frame = "equal",
    clip: float | None = None,
    trim: int = 0,
    interpolation: Literal["spline", "linear"] = "spline",
    model_id: str = "hub-ensemble",
    categories: Sequence[str] | None = None,
    task_id_cols: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Combine several models' forecasts into one.

    Each task and output id is combined from the models that give it. Samples take part by their
    quantiles, as in the pipeline, and are not themselves returned.

    Args:
        forecasts: A pandas, Arrow or Polars frame in the hubverse's long format.
        method: How quantiles and point estimates are combined. Probabilities are always averaged.
        weights: `equal`, `per_team`, a weight for each model id, or a frame with `model_id` and
            `weight`.
        clip: Moves each model's values to within this factor of the models' median.
        trim: For a pool, how many of the highest and of the lowest probabilities to drop.
        interpolation: For a pool, how quantiles are joined into a distribution.
        model_id: The ensemble's own id.
        categories: The ids of a pmf or a cdf in their order, if they are names.
        task_id_cols: The columns that tell tasks apart. By default, all other columns.

    Returns:
        A frame in the same format, with the number of models behind each value in `n_models`.

    Raises:
        InputError: If an option is wrong, a row is repeated or quantiles cross.

    Example:
        >>> pool = hp.ensemble(forecasts, method="linear_pool", weights={"a-one": 2, "b-one": 1})
    """
    settings = _settings(
        method=method,
        weights=weights if isinstance(weights, str) else "equal",
        clip=clip,
        trim=trim,
        interpolation=interpolation,
    )
    if settings.weights == "skill":
        raise InputError("Weights from skill need a hub's history. Give a weight for each model.")
    read = read_forecasts(forecasts, task_id_cols, categories)
    models = {
        model for rows in read.rows.values() for model in pc.unique(rows["model_id"]).to_pylist()
    }
    by_model = _weights_by_model(weights, models)
    built = []
    for rows in _with_means_of_samples(with_quantiles_of_samples(read)).values():
        if len(members := _as_members(rows, by_model)):
            for some, output_spec in group_by_ids(members, read.categories):
                built.append(combine_alike(settings, ["_task"], output_spec, members.take(some))[0])
    with in_memory_database({"internal.ensembles": pa.concat_tables(built)}) as database:
        align_pool_points(database, settings, [""], ["_task"])
        query = (
            "SELECT _task, output_type, unnest(_ids) AS output_type_id, unnest(_values) AS value, "
            "unnest(_n_models) AS n_models FROM (FROM internal.ensembles ORDER BY _task, "
            "output_type)"
        )
        values = sql.fetch(database, query).to_pandas()
    return with_task_ids(values.assign(model_id=model_id), read.tasks)
