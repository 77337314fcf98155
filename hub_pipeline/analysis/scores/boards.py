"""Reading `scores` back as one board for each round and target, a few rounds at a time."""

from collections.abc import Iterator

import numpy as np

from hub_pipeline.analysis.scores.comparison import Board, on_like_levels
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import to_numpy
from hub_pipeline.common.groups import rows_by_group, sorted_distinct
from hub_pipeline.common.parallel import in_portions
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.tables.scores import METRICS
from hub_pipeline.warehouse.views import target_of

_sql = sql.Queries(__file__)

# round -> target -> the models that have scores, as `source/model_id`
ScoredModels = dict[str, dict[str, list[str]]]


def scored_models(draft: Draft, schema: Schema) -> ScoredModels:
    found: ScoredModels = {}
    query = _sql("models", target=target_of(schema, "f"))
    for round_id, target, models in draft.database.execute(query).fetchall():
        found.setdefault(round_id, {})[target] = models
    return found


def _boards_of(
    draft: Draft, schema: Schema, rounds: list[str], models: list[str]
) -> Iterator[Board]:
    database = draft.database
    context = {"columns": list(schema.columns), "rounds": rounds}
    database.execute(_sql("number", **context))
    tasks = sql.fetch(database, "FROM memory.numbered ORDER BY _task").combine_chunks()
    rows = sql.fetch(database, _sql("scores", **context, models=models, metrics=METRICS))
    task, model = to_numpy(rows["_task"]), to_numpy(rows["_model"])
    values = np.column_stack([to_numpy(rows[name]) for name in METRICS])
    levels = sorted_distinct(rows.select(["_length", "_levels"]))[1]
    levels[np.isnan(values[:, METRICS.index("wis")])] = -1
    for some in rows_by_group(to_numpy(tasks["_board"])[task]):
        scored, row = np.unique(task[some], return_inverse=True)
        present, column = np.unique(model[some], return_inverse=True)
        cube = np.full((len(scored), len(present), len(METRICS)), np.nan)
        cube[row, column] = values[some]
        sets = np.full(cube.shape[:2], -1)
        sets[row, column] = levels[some]
        names = [models[n] for n in present]
        is_rival = np.array([name.startswith("submitted/") for name in names])
        yield Board(tasks.take(scored), names, cube, on_like_levels(sets, is_rival))


def boards(draft: Draft, schema: Schema, scored: ScoredModels) -> Iterator[tuple[str, str, Board]]:
    """In the order of the rounds, each with its round and target."""
    query = "SELECT round_id, count(*) FROM scores GROUP BY ALL"
    sizes = dict(draft.database.execute(query).fetchall()) if scored else {}
    for few in in_portions(scored, sizes.__getitem__, draft.budget.chunk_rows // 4):
        models = sorted({model for r in few for some in scored[r].values() for model in some})
        for board in _boards_of(draft, schema, few, models):
            yield board.tasks["round_id"][0].as_py(), board.tasks["_target"][0].as_py(), board
