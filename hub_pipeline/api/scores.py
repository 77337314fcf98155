"""The function `score` scores the forecasts in a frame, as the pipeline scores a hub's."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import pandas as pd
import pyarrow as pa

from hub_pipeline.api.errors import InputError
from hub_pipeline.api.forecasts import read_forecasts, with_quantiles_of_samples
from hub_pipeline.api.frames import Frame, with_task_ids
from hub_pipeline.api.observations import observed_by_task, read_observations, require_some_match
from hub_pipeline.api.output_specs import group_by_ids
from hub_pipeline.api.unscored import warn_of_unscored, why_unobserved
from hub_pipeline.common.arrays import Array, take_rows, to_numpy, with_columns
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.hub.tasks import OutputSpec
from hub_pipeline.stages.scores.marginal import score_alike
from hub_pipeline.stats.score_catalogue import SCORES
from hub_pipeline.warehouse.tables.scores import SCORE_FIELDS

# The columns of the table `scores` after the task ids, in its order.
SCORE_COLUMNS = tuple(name for name, _, _ in SCORE_FIELDS)
_KEYS = ["model_id", "_task"]
# The matrices of this many forecasts fit in the processor's cache.
_FORECASTS_AT_ONCE = 4000


def _score_in_chunks(rows: pa.Table, output_spec: OutputSpec) -> Iterator[pa.Table]:
    """Yield the scores of forecasts with one output spec, or the `reason` that they have none."""
    starts = range(0, len(rows), _FORECASTS_AT_ONCE)
    chunks = (rows.slice(start, _FORECASTS_AT_ONCE) for start in starts)
    score_chunk = functools.partial(score_alike, output_spec=output_spec, keys=_KEYS)
    yield from map_in_threads(score_chunk, chunks, Budget().workers)


def score_rows(
    rows_by_type: Mapping[str, pa.Table],
    observed: pd.DataFrame,
    group: Callable[[pa.Table], Iterable[tuple[Array, OutputSpec]]],
    tasks: pd.DataFrame,
) -> pd.DataFrame:
    """Return a row of scores for each model and task that has any, and warn of the others.

    Args:
        rows_by_type: The forecasts, as in `Forecasts.rows`.
        observed: Each task's `observation`, `observed_category` and `_steps`, and the `reason` to
            give if it has none of them. That is empty for a date that is not yet observed.
        group: Groups the forecasts of one output type by their output spec.
        tasks: Each task's labels, for the warning.
    """
    truth = {
        "observation": pa.array(observed["observation"].astype(float)),
        **{
            name: pa.array(observed[name].astype(object), pa.string(), from_pandas=True)
            for name in ("observed_category", "_steps")
        },
    }
    is_observed = observed[list(truth)].notna().any(axis=1).to_numpy()
    why_not = pa.array(observed["reason"].astype(object), pa.string(), from_pandas=True)
    parts: list[pa.Table] = []
    unscored: list[pa.Table] = []
    # Quantiles come first, so that their median goes before a `median` row.
    for _, rows in sorted(rows_by_type.items(), key=lambda item: item[0] != "quantile"):
        has_truth = is_observed[to_numpy(rows["_task"])]
        without = rows.select(_KEYS).filter(~has_truth)
        unscored.append(with_columns(without, reason=why_not.take(without["_task"])))
        rows = rows.filter(has_truth)
        rows = with_columns(
            rows, **{name: column.take(rows["_task"]) for name, column in truth.items()}
        )
        for some, output_spec in group(rows) if len(rows) else ():
            for scored in _score_in_chunks(take_rows(rows, some), output_spec):
                parts.append(scored.filter(scored["reason"].is_null()))
                unscored.append(scored.select([*_KEYS, "reason"]).drop_null())
    if not sum(map(len, parts)):
        raise InputError(
            "No forecast can be scored, because none has an observation of its kind. Quantiles "
            "need a value, and a pmf needs the category that came true."
        )
    warn_of_unscored(pa.concat_tables(unscored).drop_null().to_pandas().drop_duplicates(), tasks)
    scores = pa.concat_tables(parts).select([*_KEYS, *SCORE_COLUMNS]).to_pandas()
    if len(rows_by_type) > 1:
        scores = scores.groupby(_KEYS, sort=False, as_index=False).first()
    scores = scores.astype({one.name: "boolean" for one in SCORES if one.coverage})
    return scores.sort_values(["_task", "model_id"]).assign(source="submitted")


def score(
    forecasts: Frame,
    observations: Frame,
    *,
    categories: Sequence[str] | None = None,
    task_id_cols: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Score forecasts against observations.

    Args:
        forecasts: A pandas, Arrow or Polars frame in the hubverse's long format.
        observations: A frame with `observation` or `oracle_value`. It is joined to the forecasts on
            the task ids that both have. A column `date` stands for `target_end_date`.
        categories: The ids of a pmf or a cdf in their order, if they are names. Without an order
            there is no `rps`.
        task_id_cols: The columns that tell tasks apart. By default, all other columns.

    Returns:
        One row for each model and task that has an observation, with the columns of the warehouse's
        table `scores`. A score that does not apply is empty.

    Raises:
        InputError: If the values break a rule, such as that quantiles must not cross. Also if a
            task has several observations, one fits different locations, or no task has any.

    Warns:
        InputWarning: If a forecast gets no score for another reason than a date not yet observed.

    Example:
        >>> scores = hp.score(forecasts, observations)
        >>> scores.groupby("model_id")["wis"].mean()
    """
    read = read_forecasts(forecasts, task_id_cols, categories)
    observed = read_observations(observations, read.tasks)
    found = observed_by_task(read, observed)
    require_some_match(read.tasks, observed, found)
    found["reason"] = why_unobserved(read.tasks, observed.given_rows, observed.shared)
    group = functools.partial(group_by_ids, categories=read.categories)
    scores = score_rows(with_quantiles_of_samples(read), found, group, read.tasks)
    return with_task_ids(scores, read.tasks)
