"""The stage that makes the flat baseline for the rounds whose tasks or known data changed."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator

from hub_pipeline.analysis.baseline.forecasts import STALE_STEPS, RoundBaseline
from hub_pipeline.analysis.baseline.plan import Plan, plans
from hub_pipeline.common import sql
from hub_pipeline.common.files import digest
from hub_pipeline.common.text import listing, shown
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.timeline.calendars import Calendars
from hub_pipeline.timeline.knowledge import Knowledge
from hub_pipeline.timeline.timeline import Timeline
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress

STAGE = AREA = "baseline"
_KEY = "model_id || '/' || round_id"


def _rounds(timeline: Timeline, knowledge: Knowledge, with_files: Collection[str]) -> list[str]:
    """Those with files, those open today, and the next one once new data have come for it."""
    now, rounds = timeline.now, [timeline.round(round_id) for round_id in timeline.hub.rules]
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


def _problems(hub: Hub, gaps: dict[str, dict[str, str]]) -> Iterator[Problem]:
    """`gaps` is round -> target -> why it has no baseline."""
    rounds = defaultdict(list)
    for round_id, reasons in gaps.items():
        for pair in reasons.items():
            rounds[pair].append(round_id)
    for (target, reason), some in sorted(rounds.items()):
        message = f"{shown(target)} has no flat baseline in {listing(sorted(some))}: {reason}."
        yield Problem(AREA, hub.settings_name, "info", message)


def _plans(
    timeline: Timeline, knowledge: Knowledge, calendars: Calendars, round_id: str
) -> tuple[list[Plan], dict[str, str]]:
    usable, gaps = [], {}
    for target, found in plans(timeline.rules(round_id), calendars, round_id):
        if not knowledge.has_series(target):
            gaps[target] = "there is no time series of it; add one under target_data"
        elif not timeline.round(round_id).day:
            gaps[target] = "tasks.json does not say when the round closes"
        elif isinstance(found, str):
            gaps[target] = found
        else:
            usable.append(found)
    return usable, gaps


def update_baseline(
    draft: Draft, timeline: Timeline, knowledge: Knowledge, with_files: Collection[str]
) -> None:
    hub = timeline.hub
    settings = hub.settings.flat_baseline
    calendars = Calendars(draft.database, hub)
    rounds = _rounds(timeline, knowledge, with_files) if settings else []
    planned = {round_id: _plans(timeline, knowledge, calendars, round_id) for round_id in rounds}
    keys = {f"{settings.id}/{round_id}": round_id for round_id in rounds} if settings else {}
    wanted = {
        key: digest(settings, timeline.rules(r).core, planned[r], knowledge.mark(r))
        for key, r in keys.items()
    }
    changes, details = draft.changes(STAGE, wanted), {}
    draft.delete("internal.baselines", _KEY, changes.outdated)
    for key in changes.redo:
        round_id, (usable, gaps) = keys[key], planned[keys[key]]
        rules = timeline.rules(round_id)
        if settings and usable and isinstance(rules, RoundRules):
            known = knowledge.table(round_id)
            rows = RoundBaseline(draft.database, hub, known, rules, round_id).rows(usable)
            sql.insert(draft.write(), "internal.baselines", rows.drop_columns("_target"))
            for target in {plan.target.name for plan in usable} - set(rows["_target"].to_pylist()):
                gaps[target] = (
                    "when the round closed, no series had two consecutive observations and one in "
                    f"the last {STALE_STEPS} steps"
                )
        details[key] = json.dumps(gaps, sort_keys=True)
    draft.record(changes, details)
    found = {
        keys[key]: json.loads(text)
        for key, text in progress(draft.database, STAGE, "detail").items()
    }
    found = {round_id: gaps for round_id, gaps in found.items() if round_id in with_files}
    caveats = knowledge.caveats(AREA, "the flat baseline", planned) if settings else ()
    draft.set_problems(AREA, [*_problems(hub, found), *caveats])
