"""Reading `scores` back as one board for each round and target, a few rounds at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.analysis.scores.comparison import Board, on_like_levels
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, to_numpy
from hub_pipeline.common.groups import first_rows, group_numbers, rows_by_group
from hub_pipeline.common.parallel import in_portions
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.tables.scores import METRICS
from hub_pipeline.warehouse.views import target_of

_sql = sql.Queries(__file__)


def sorted_distinct(table: pa.Table) -> tuple[pa.Table, Array]:
    """The distinct rows in order, and each row's place among them.

    Sums in this order are the same however the rows were stored.
    """
    numbers = group_numbers(table.columns, len(table))
    distinct = table.take(first_rows(numbers))
    order = to_numpy(
        pc.sort_indices(distinct, [(name, "ascending") for name in table.column_names])
    )
    return distinct.take(order), np.argsort(order)[numbers]


def scored_models(draft: Draft, schema: Schema) -> dict[str, dict[str, list[str]]]:
    """round -> target -> the models that have scores, as `source/model_id`"""
    found: dict[str, dict[str, list[str]]] = {}
    query = _sql("models", target=target_of(schema, "f"))
    for round_id, target, models in draft.database.execute(query).fetchall():
        found.setdefault(round_id, {})[target] = models
    return found


def boards(draft: Draft, schema: Schema, rounds: Sequence[str]) -> Iterator[tuple[str, str, Board]]:
    """In the order of the rounds, each with its round and target."""
    database, columns = draft.database, list(schema.columns)
    sizes = dict(database.execute("SELECT round_id, count(*) FROM scores GROUP BY ALL").fetchall())
    for few in in_portions(rounds, sizes.__getitem__, draft.budget.chunk_rows // 4):
        query = _sql(
            "scores", columns=columns, target=target_of(schema, "f"), rounds=few, metrics=METRICS
        )
        rows = sql.fetch(database, query).combine_chunks()
        tasks, task = sorted_distinct(rows.select(["round_id", "_target", *columns]))
        models, model = sorted_distinct(rows.select(["_model"]))
        names = np.array(models["_model"].to_pylist(), object)
        levels = np.where(
            to_numpy(rows["wis"].is_null()),
            -1,
            sorted_distinct(rows.select(["_length", "_levels"]))[1],
        )
        values = np.column_stack([to_numpy(rows[name]) for name in METRICS])
        for some in rows_by_group(
            group_numbers([tasks["round_id"], tasks["_target"]], len(tasks))[task]
        ):
            first = task[some].min()
            present, column = np.unique(model[some], return_inverse=True)
            shape = (task[some].max() - first + 1, len(present))
            cube, sets = np.full((*shape, len(METRICS)), np.nan), np.full(shape, -1)
            cube[task[some] - first, column], sets[task[some] - first, column] = (
                values[some],
                levels[some],
            )
            is_rival = np.array([name.startswith("submitted/") for name in names[present]])
            own = tasks.slice(first, shape[0])
            board = Board(own, names[present].tolist(), cube, on_like_levels(sets, is_rival))
            yield own["round_id"][0].as_py(), own["_target"][0].as_py(), board
