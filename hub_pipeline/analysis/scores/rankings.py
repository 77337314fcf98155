"""The stage that ranks models, for the leaderboard and the evaluations, in one pass over scores."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.analysis.meanings import TaskLabels
from hub_pipeline.analysis.observations import stage as observations
from hub_pipeline.analysis.scores import stage as scores
from hub_pipeline.analysis.scores.boards import ScoredModels, boards, scored_models
from hub_pipeline.analysis.scores.comparison import Board, Tally
from hub_pipeline.analysis.scores.evaluations import scopes
from hub_pipeline.analysis.scores.leaderboard import store_leaderboard
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.files import digest
from hub_pipeline.common.parallel import in_parallel
from hub_pipeline.hub.base import Hub
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress

LEADERBOARD, EVALUATIONS = "leaderboard", "evaluations"


def _tallies(
    models: ScoredModels,
    rounds: Sequence[str],
    columns: Sequence[str | None],
) -> dict[str, Tally]:
    """One for each target."""
    of_target = defaultdict(set)
    for round_id in rounds:
        for target, some in models[round_id].items():
            of_target[target].update(some)
    return {target: Tally(sorted(some), columns) for target, some in of_target.items()}


def _store_evaluation(
    draft: Draft, name: str, tallies: Mapping[str, Tally], baseline: str | None
) -> None:
    tables = [
        with_columns(rows.drop_columns("n_unlike"), evaluation=name, target=target)
        for target, tally in tallies.items()
        for rows in tally.results(baseline)
    ]
    if tables:
        rows = pa.concat_tables(tables)
        # Tasks that leave a task id empty belong to none of its values.
        is_kept = pc.equal(rows["by_column"].is_null(), rows["by_value"].is_null())
        sql.insert(draft.write(), "evaluations", rows.filter(is_kept))


def update_rankings(draft: Draft, hub: Hub) -> None:
    schema, baseline = hub.schema, hub.settings.baseline
    rounds, observed = (progress(draft.database, s) for s in (scores.ROUNDS, observations.STAGE))
    board = draft.changes(LEADERBOARD, {"": digest(rounds, observed, baseline, hub.targets)})
    if board.redo:
        models = scored_models(draft, schema)
    else:
        models = json.loads(progress(draft.database, LEADERBOARD, "detail")[""])
    by_teams = [
        r
        for r, of in models.items()
        if any(some[-1].startswith("submitted/") for some in of.values())
    ]
    every = {scope.name: scope for scope in scopes(hub, list(models), by_teams)}
    wanted = {n: digest(s, baseline, [rounds[r] for r in s.rounds]) for n, s in every.items()}
    changes = draft.changes(EVALUATIONS, wanted)

    columns = [None, "round_id", *(name for name in schema.columns if name != "week_label")]
    evaluated = {name: _tallies(models, every[name].rounds, columns) for name in changes.redo}
    ranked = _tallies(models, list(models) if board.redo else [], [schema.scenario])
    wanted_rounds = {r for name in evaluated for r in every[name].rounds}
    needed = {r: of for r, of in models.items() if board.redo or r in wanted_rounds}

    def add(scored: tuple[str, str, Board]) -> None:
        round_id, target, found = scored
        if board.redo:
            ranked[target].add(found)
        labels = TaskLabels(found.tasks)
        for name, tallies in evaluated.items():
            if round_id in every[name].rounds and (kept := labels.kept_by(every[name].tasks)).any():
                tallies[target].add(found if kept.all() else found.take(kept))

    # One worker keeps the order of the sums, while this thread reads the next rounds.
    list(in_parallel(add, boards(draft, schema, needed), workers=1, ahead=16))
    if board.redo:
        store_leaderboard(draft, hub, ranked)
        draft.record(board, {"": json.dumps(models)})
    draft.delete("evaluations", "evaluation", changes.outdated)
    for name, tallies in evaluated.items():
        _store_evaluation(draft, name, tallies, baseline)
    draft.record(changes, {name: json.dumps(asdict(every[name])) for name in changes.redo})
