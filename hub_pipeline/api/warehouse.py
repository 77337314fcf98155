"""The function `open_warehouse` gives read-only access to the results of `hub-pipeline run`."""

import functools
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from hub_pipeline.api.errors import InputError, as_input_errors, error_with_examples
from hub_pipeline.api.forecasts import read_forecasts, with_quantiles_of_samples
from hub_pipeline.api.frames import Frame, label_of, matching_rows, with_task_ids
from hub_pipeline.api.leaderboards import (
    ModelChoice,
    rank_models,
    ranking_options,
    require_scores_of,
    without_excluded,
)
from hub_pipeline.api.observations import FOUND_COLUMNS
from hub_pipeline.api.output_specs import group_by_ids, output_spec_for
from hub_pipeline.api.scores import score_rows
from hub_pipeline.api.unscored import NOT_IN_HUB, why_unobserved
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, to_numpy
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.layout import WAREHOUSE
from hub_pipeline.common.text import list_values, quote_value, suggest_instead
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.hub.tasks import OutputSpec
from hub_pipeline.warehouse.querying import require_one_query, sandbox

_sql = sql.Queries(__file__)
_NOT_TASK_IDS = ("_target", "observation", "observed_category", "_steps", "_fault")


def _stored_tasks(
    tasks: pd.DataFrame, stored: pd.DataFrame, columns: Sequence[str]
) -> pd.DataFrame:
    """Return the warehouse's row for each of a frame's tasks, or an empty row if it has none."""
    shared = [name for name in columns if name in tasks.columns]
    positions = matching_rows(tasks, stored, shared)
    if not shared or (positions < 0).all():
        examples = pd.concat(
            {"forecasts": tasks.head(2), "warehouse": stored[list(columns)].head(2)}
        )
        raise error_with_examples(
            "No forecast is for a task that the warehouse has. Spell the task ids alike.", examples
        )
    matched = stored[matching_rows(stored, tasks, shared) >= 0]
    if (
        len(matched) > (positions >= 0).sum()
        or len(set(positions[positions >= 0])) < (positions >= 0).sum()
    ):
        raise InputError(
            "The forecasts' task ids do not match the hub's tasks one to one. The hub's are "
            f"{list_values(columns, 20)}."
        )
    return stored.reindex(positions).reset_index(drop=True)


def _group_as_in_hub(tasks: pd.DataFrame, rows: pa.Table) -> Iterator[tuple[Array, OutputSpec]]:
    """Group forecasts of one output type by the levels or categories that the hub has for them."""
    output_type = rows["output_type"][0].as_py()
    for some, guessed in group_by_ids(rows, ()):
        own = tasks.iloc[to_numpy(rows["_task"])[some]]
        if output_type == "quantile":
            for required, places in own.groupby(own["_required"].fillna("")).indices.items():
                yield some[places], output_spec_for(output_type, required.split())
        elif output_type in PROBABILITY_TYPES:
            alike = defaultdict(list)
            for place, ids, has_ranks in zip(
                some, own["_categories"], own["_has_ranks"].fillna(False), strict=True
            ):
                alike[tuple(ids) if isinstance(ids, np.ndarray) else guessed.ids, has_ranks].append(
                    place
                )
            for (ids, has_ranks), places in alike.items():
                yield np.array(places), output_spec_for(output_type, ids, ids if has_ranks else ())
        else:
            yield some, guessed


class Warehouse:
    """A hub's warehouse. Each call opens the file anew and only reads, so runs can go on."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __repr__(self) -> str:
        return f"Warehouse({str(self._path)!r})"

    def sql(self, query: str) -> pd.DataFrame:
        """Run one SELECT statement, and return its result.

        Raises:
            InputError: If the query is wrong, or is not a single SELECT.

        Example:
            >>> warehouse.sql("FROM leaderboard ORDER BY relative_wis")
        """
        with as_input_errors(), sandbox(self._path, Budget()) as database:
            require_one_query(database, query)
            return database.sql(query).df()

    def known_observations(self, round_id: str | date) -> pd.DataFrame:
        """Return the observations as they stood when a round closed, for a backtest.

        Raises:
            InputError: If the hub has no such round.

        Example:
            >>> warehouse.known_observations("2026-01-10")
        """
        round_id = label_of(round_id)
        rounds = set(self.sql("SELECT round_id FROM rounds")["round_id"])
        if round_id not in rounds:
            raise InputError(
                f"The hub has no round {quote_value(round_id)}; "
                f"{suggest_instead(round_id, rounds)}."
            )
        return self.sql(
            f"FROM known_observations WHERE round_id = {sql.literal(round_id)} ORDER BY ALL"
        )

    def rank(
        self,
        forecasts: Frame,
        *,
        baseline: str | None = None,
        scale: str = "natural",
        min_share: float = 0,
        models: ModelChoice | None = None,
        by: str | None = None,
        task_id_cols: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Return the leaderboard as it would be with some further forecasts in it.

        They are scored against the same observations and on the same levels as the teams' are.
        Tasks that no model in the warehouse forecast are not scored. A model with an id that the
        hub has takes that model's place. The warehouse is not changed.

        Args:
            forecasts: A pandas, Arrow or Polars frame in the hubverse's long format.
            baseline: The model whose relative WIS is to be 1. By default, the hub's own.
            scale: With `log`, the models are ranked by `wis_log`.
            min_share: Models with a lower `task_share` are dropped before they are compared.
            models: `{"exclude": [...]}` drops models by their ids.
            by: A task id or `round_id`, for each of whose values the models are ranked apart.
            task_id_cols: The columns that tell tasks apart. By default, all other columns.

        Raises:
            InputError: If a row is repeated, quantiles cross, or no forecast can be scored.

        Example:
            >>> warehouse.rank(my_forecasts).query("model_id == 'my-model'")
        """
        read = read_forecasts(forecasts, task_id_cols)
        with as_input_errors(), sandbox(self._path, Budget()) as database:
            columns = [
                name
                for name in sql.column(database, "DESCRIBE internal.tasks")
                if name not in _NOT_TASK_IDS
            ]
            stored = sql.fetch(database, _sql("tasks", columns=columns)).to_pandas()
            others = sql.fetch(database, _sql("scores", columns=columns)).to_pandas()
            submissions = sql.fetch(database, "FROM submissions").to_pandas()
            before = database.sql("FROM leaderboard").df()
        tasks = _stored_tasks(read.tasks, stored, columns)
        levels = tasks["_required"].fillna(tasks["_levels"]).dropna().map(str.split).to_dict()
        rows = with_quantiles_of_samples(read, levels)
        observed = stored[stored[FOUND_COLUMNS].notna().any(axis=1)]
        named = [name for name in columns if name in read.tasks.columns]
        reasons = why_unobserved(read.tasks, observed, named)
        found = tasks.assign(reason=np.where(tasks["task"].isna(), NOT_IN_HUB, reasons))
        own = score_rows(rows, found, functools.partial(_group_as_in_hub, tasks), read.tasks)
        own = with_task_ids(own, tasks[["task", "_target", *columns]])
        added = {
            model for table in rows.values() for model in table["model_id"].unique().to_pylist()
        }
        scores = pd.concat([others[~others["model_id"].isin(added)], own], ignore_index=True)
        scenario = next((name for name in ("scenario_id", "scenario") if name in columns), None)
        scores = scores.assign(
            target=scores["_target"],
            scenario_id=scores[scenario] if scenario else None,
            task=scores["task"].astype(int),
        )
        scores = without_excluded(scores, models)
        require_scores_of("baseline", baseline, scores)
        if by and by not in columns:
            raise InputError(
                f"The hub has no task id {quote_value(by)}; {suggest_instead(by, columns)}."
            )
        baseline = baseline or next(iter(before["baseline"].dropna()), None)
        board = rank_models(
            scores,
            ranking_options(baseline, scale, min_share),
            scores[by] if by else None,
            pa.Table.from_pandas(
                submissions.loc[
                    ~submissions["model_id"].isin(added),
                    ["model_id", "round_id", "timing", "status"],
                ].astype("string")
            ),
        )
        return board.drop(columns="n_unscored")


def open_warehouse(path: str | os.PathLike[str]) -> Warehouse:
    """Open the warehouse in an output folder of `hub-pipeline run`, or that file itself.

    Returns:
        An object with the methods `sql`, `known_observations` and `rank`.

    Raises:
        InputError: If there is no warehouse, or a newer release wrote it.

    Example:
        >>> warehouse = hp.open_warehouse("out")
    """
    file = Path(path).absolute()
    warehouse = Warehouse(file if file.is_file() else file / WAREHOUSE)
    warehouse.sql("FROM warehouse_info")
    return warehouse
