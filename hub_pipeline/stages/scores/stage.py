"""The stage that scores the forecasts that changed, and those whose observation did."""

from collections import defaultdict
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.files import digest
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.settings import FORECASTING, JUDGING, OBSERVING, RANKING, SHOWING
from hub_pipeline.stages.computed import computed_forecasts
from hub_pipeline.stages.observations.truth import Touched
from hub_pipeline.stages.scores import joint
from hub_pipeline.stages.scores.marginal import score_query
from hub_pipeline.stages.scores.tasks import update_tasks
from hub_pipeline.stages.trajectories import stage as derived
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import Changes, progress
from hub_pipeline.warehouse.tables.scores import BY_LEVEL, METRICS, REQUIRED
from hub_pipeline.warehouse.views import described_task, target_of

_sql = sql.Queries(__file__)
STAGE = "scores"
# For each round, a fingerprint of its forecasts and of what came true.
ROUNDS = "scored rounds"
KEY = "source || '/' || model_id || '/' || round_id"


def _fingerprints(draft: Draft, hub: Hub) -> dict[str, str]:
    bundles = progress(draft.database, derived.STAGE)
    parts: dict[str, dict[str, str]] = defaultdict(dict)
    for submission in hub.files.submissions:
        if submission.bundle in bundles:
            key = f"submitted/{submission.model_id}/{submission.round_id}"
            parts[key][submission.bundle] = bundles[submission.bundle]
    computed = computed_forecasts(draft.database)
    every = parts | {f"computed/{key}": {"": fingerprint} for key, fingerprint in computed.items()}
    settings = hub.mark(*JUDGING, *OBSERVING, *FORECASTING, *RANKING, *SHOWING)
    return {key: digest(of, settings, hub.rules[_round_of(key)].core) for key, of in every.items()}


def _round_of(key: str) -> str:
    return key.split("/", 2)[2]


def _score(draft: Draft, hub: Hub, context: dict[str, Any]) -> None:
    database = draft.database
    database.execute(_sql("begin", **context))
    score_query(draft, hub, _sql("scorable", **context, are_samples=False), "memory.scored")
    if longest := sql.scalar(database, _sql("longest_sample", **context)):
        query = _sql("scorable", **context, are_samples=True)
        score_query(draft, hub, query, "memory.scored", longest)
    merged = [*METRICS, *REQUIRED.values(), *BY_LEVEL]
    database.execute(_sql("merge_output_types", **context, metrics=merged))


def _record_rounds(
    draft: Draft, context: dict[str, Any], forecasts: dict[str, str], rounds: list[str]
) -> None:
    truths = dict(draft.database.execute(_sql("truth_of_rounds", **context)).fetchall())
    parts = defaultdict(list)
    for key in sorted(forecasts):
        parts[_round_of(key)].append((key, forecasts[key]))
    now = {r: digest(parts[r], truths.get(r)) for r in rounds if r in parts}
    draft.record(Changes(ROUNDS, now, [r for r in rounds if r not in now]))


def update_scores(draft: Draft, hub: Hub, touched: Touched) -> None:
    schema = hub.schema
    forecasts = _fingerprints(draft, hub)
    changes = draft.changes(STAGE, forecasts)
    if schema.has_draws or not (changes.outdated or touched.origins):
        return
    database = draft.write()
    stale = set(map(_round_of, changes.outdated))
    rounds = sorted({*stale, *update_tasks(database, hub, stale, touched)})
    context: dict[str, Any] = {
        "columns": list(schema.columns),
        "target": target_of(schema, "f"),
        "scenario": schema.scenario,
        "location": schema.location,
        "example": described_task(schema, "f"),
        "has_calendar": schema.has_calendar,
        "key": KEY,
        "stale": changes.outdated,
        "rounds": rounds,
    }
    if rounds:
        _score(draft, hub, context)
        joint.update_joint_scores(draft, hub, context)
        database.execute(_sql("count_unscored", **context))
        _record_rounds(draft, context, forecasts, rounds)
    draft.record(changes)
