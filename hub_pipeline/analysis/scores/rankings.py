"""The stage that ranks models, in one pass over the scores."""

from hub_pipeline.analysis.observations import stage as observations
from hub_pipeline.analysis.scores import stage as scores
from hub_pipeline.analysis.scores.boards import boards, scored_models
from hub_pipeline.analysis.scores.comparison import Tally
from hub_pipeline.analysis.scores.leaderboard import store_leaderboard
from hub_pipeline.common.files import digest
from hub_pipeline.hub.base import Hub
from hub_pipeline.warehouse.draft import Draft, progress

STAGE = "leaderboard"


def update_rankings(draft: Draft, hub: Hub) -> None:
    inputs = [progress(draft.database, stage) for stage in (scores.ROUNDS, observations.STAGE)]
    changes = draft.changes(STAGE, {"": digest(inputs, hub.settings.baseline, hub.targets)})
    if not changes.redo:
        return
    models = scored_models(draft, hub.schema)
    targets = sorted({target for some in models.values() for target in some})
    tallies = {
        t: Tally(
            sorted({m for some in models.values() for m in some.get(t, ())}), [hub.schema.scenario]
        )
        for t in targets
    }
    for _, target, board in boards(draft, hub.schema, list(models)):
        tallies[target].add(board)
    store_leaderboard(draft, hub, tallies)
    draft.record(changes)
