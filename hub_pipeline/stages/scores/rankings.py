"""The stage that ranks models, for the leaderboard and the evaluations, in one pass over scores."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict

import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.files import digest
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.settings import FORECASTING, JUDGING, OBSERVING, SHOWING
from hub_pipeline.stages.meanings import TaskLabels
from hub_pipeline.stages.observations.stage import vintages_mark
from hub_pipeline.stages.scores import stage as scores
from hub_pipeline.stages.scores.boards import Board, boards, scored_rounds
from hub_pipeline.stages.scores.evaluations import Scope, scopes
from hub_pipeline.stages.scores.head_to_head import comparisons
from hub_pipeline.stages.scores.leaderboard import store_leaderboard
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress
from hub_pipeline.warehouse.views import target_of

_sql = sql.Queries(__file__)
LEADERBOARD, EVALUATIONS = "leaderboard", "evaluations"


def _evaluate(hub: Hub, board: Board, scope: Scope) -> Iterator[tuple[str, pa.Table]]:
    """Rows, each with the table that they are for."""
    labels = TaskLabels(board.tasks)
    board = board.of_tasks(labels.is_in("round_id", scope.rounds) & labels.kept_by(scope.tasks))
    columns = [None, "round_id", *(name for name in hub.schema.columns if name != "week_label")]
    for column in columns if len(board.rows) else ():
        rows = board.summary(column, hub.settings.baseline)
        # Tasks that leave a task id empty belong to none of its values.
        yield "evaluations", rows.filter(pc.is_valid(rows["by_value"])) if column else rows
    if len(board.rows):
        yield "comparisons", comparisons(board)


def _round_marks(database: sql.Connection) -> dict[str, object]:
    late = defaultdict(list)
    query = "SELECT round_id, model_id FROM submissions WHERE timing = 'late' ORDER BY ALL"
    for round_id, model_id in database.execute(query).fetchall():
        late[round_id].append(model_id)
    return {r: (mark, late[r]) for r, mark in progress(database, scores.ROUNDS).items()}


def update_rankings(draft: Draft, hub: Hub) -> None:
    database, baseline = draft.database, hub.settings.baseline
    marks = _round_marks(database)
    settings = hub.mark(*JUDGING, *OBSERVING, *FORECASTING, "evaluations", *SHOWING)
    overall = draft.changes(
        LEADERBOARD, {"": digest(marks, vintages_mark(database), settings, hub.rules.targets)}
    )
    if overall.redo:
        scored = scored_rounds(database)
    else:
        scored = json.loads(progress(database, LEADERBOARD, "detail")[""])
    every = {scope.name: scope for scope in scopes(hub, scored)}
    wanted = {name: digest(s, settings, [marks[r] for r in s.rounds]) for name, s in every.items()}
    changes = draft.changes(EVALUATIONS, wanted)
    for table in ("evaluations", "comparisons", "calibration"):
        draft.delete(table, "evaluation", changes.outdated)
    for scope in (every[name] for name in changes.redo):
        context = {"target": target_of(hub.schema, "f"), "covered": scope.tasks.sql("f")}
        draft.write().execute(_sql("calibration", **context, scope=scope))

    ranked: sql.Records = []
    for with_late in (True, False):
        due = [every[name] for name in changes.redo if every[name].late == with_late]
        is_ranked = with_late and bool(overall.redo)
        rounds = list(scored) if is_ranked else sorted({r for scope in due for r in scope.rounds})
        for board in boards(database, hub.schema, rounds, with_late) if rounds else ():
            ranked += board.summary(hub.schema.scenario, baseline).to_pylist() if is_ranked else []
            for scope in due:
                for table, rows in _evaluate(hub, board, scope):
                    rows = with_columns(rows, evaluation=scope.name)
                    sql.insert_fitting(draft.write(), table, rows)
    if overall.redo:
        store_leaderboard(draft, hub, ranked)
        draft.record(overall, {"": json.dumps(scored)})
    draft.record(changes, {name: json.dumps(asdict(every[name])) for name in changes.redo})
