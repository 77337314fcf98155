"""The stage that makes the flat baseline for the rounds whose tasks or known data changed."""

import json
from collections.abc import Collection

from hub_pipeline.common import sql
from hub_pipeline.common.files import digest
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.settings import JUDGING, OBSERVING, RANKING, SHOWING
from hub_pipeline.stages.baseline.forecasts import STALE_STEPS, RoundBaseline
from hub_pipeline.stages.baseline.plan import NoPlan, Plan, plans
from hub_pipeline.stages.baseline.problems import MissingTasks, baseline_problems
from hub_pipeline.stages.calendars import Calendars
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.knowledge import Knowledge
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress
from hub_pipeline.warehouse.views import described_task

_sql = sql.Queries(__file__)
STAGE = AREA = "baseline"
# What a round knew has a fingerprint of its own.
_IRRELEVANT = (*JUDGING, *OBSERVING, "ensembles", "contrasts", *RANKING, *SHOWING)
_KEY = "model_id || '/' || round_id"


def _rounds(inputs: StageInputs, knowledge: Knowledge, with_files: Collection[str]) -> list[str]:
    """Those with files, those open today, and the next one once new data have come for it."""
    now, rounds = (
        inputs.timeline.now,
        [inputs.timeline.round(round_id) for round_id in inputs.hub.rules],
    )
    days = {one.round_id: one.day for one in rounds if one.day and (one.opened_at or now) <= now}
    is_open = [
        r.round_id for r in rounds if r.round_id in days and r.closed_at and now <= r.closed_at
    ]
    begun = sorted(days, key=days.__getitem__)
    last = next((round_id for round_id in reversed(begun) if round_id in with_files), None)
    later = [r for r in begun if not last or days[r] > days[last]]
    marks = list(map(knowledge.mark, [last, *later]))
    news = [r for r, before, after in zip(later, marks, marks[1:], strict=False) if before != after]
    upcoming = [r for r in later[:1] if r in news] if last else news[-1:]
    return sorted({*with_files, *is_open, *upcoming})


def _plans(
    inputs: StageInputs, knowledge: Knowledge, calendars: Calendars, round_id: str
) -> tuple[list[Plan], list[MissingTasks]]:
    usable, gaps = [], []
    for target, found in plans(inputs.rounds.rules_at_closing(round_id), calendars, round_id):
        n_tasks = 0 if isinstance(found, NoPlan) else found.n_tasks
        if not knowledge.has_series(target):
            found = NoPlan(catalogue.BASELINE_NO_SERIES.code)
        elif not inputs.timeline.round(round_id).day:
            found = NoPlan(catalogue.BASELINE_NO_CLOSING.code)
        if isinstance(found, NoPlan):
            gaps.append(MissingTasks(found.code, found.detail, target, n_tasks))
        else:
            usable.append(found)
    return usable, gaps


def update_baseline(
    draft: Draft, inputs: StageInputs, knowledge: Knowledge, with_files: Collection[str]
) -> None:
    hub = inputs.hub
    settings = hub.settings.flat_baseline
    calendars = Calendars(draft.database, hub)
    rounds = _rounds(inputs, knowledge, with_files) if settings else []
    planned = {round_id: _plans(inputs, knowledge, calendars, round_id) for round_id in rounds}
    keys = {f"{settings.id}/{round_id}": round_id for round_id in rounds} if settings else {}
    about = hub.mark(*_IRRELEVANT)
    wanted = {
        key: digest(about, inputs.rounds.rules_at_closing(r).core, planned[r], knowledge.mark(r))
        for key, r in keys.items()
    }
    changes, details = draft.changes(STAGE, wanted), {}
    draft.delete("internal.baselines", _KEY, changes.outdated)
    for key in changes.redo:
        round_id, (usable, gaps) = keys[key], planned[keys[key]]
        rules = inputs.rounds.rules_at_closing(round_id)
        if settings and usable and isinstance(rules, RoundRules):
            known = knowledge.table(round_id)
            rows = RoundBaseline(draft.database, hub, known, rules, round_id).rows(usable)
            with sql.registered(draft.write(), made=rows):
                draft.database.execute(_sql("store"))
                query = _sql(
                    "gaps", example=described_task(hub.schema, "f"), location=hub.schema.location
                )
                for code, *rest in draft.database.execute(query).fetchall():
                    gaps.append(MissingTasks(code, str(STALE_STEPS), *rest))
        details[key] = json.dumps(gaps)
    draft.record(changes, details)

    stored = progress(draft.database, STAGE, "detail")
    found = {
        keys[key]: [MissingTasks(*row) for row in json.loads(text)]
        for key, text in stored.items()
        if keys[key] in with_files
    }
    is_empty = bool(settings) and not sql.scalar(
        draft.database, "SELECT count(*) FROM internal.baselines"
    )
    caveats = knowledge.caveats(catalogue.BASELINE_WITHOUT_VINTAGES, planned) if settings else ()
    draft.set_problems(AREA, [*baseline_problems(hub, found, is_empty), *caveats])
