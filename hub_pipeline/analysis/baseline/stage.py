"""The stage that makes the flat baseline for the rounds whose tasks or known data changed."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, datetime
from zoneinfo import ZoneInfo

from hub_pipeline.analysis.baseline.forecasts import STALE_STEPS, RoundBaseline
from hub_pipeline.analysis.baseline.plan import Plan, plans
from hub_pipeline.analysis.observations.known import Knowledge
from hub_pipeline.analysis.timeline import Timeline
from hub_pipeline.common import sql
from hub_pipeline.common.files import digest
from hub_pipeline.common.text import listing, shown
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress

STAGE = AREA = "baseline"
_KEY = "model_id || '/' || round_id"


def _rounds(hub: Hub, knowledge: Knowledge, with_files: Collection[str]) -> list[str]:
    """Those with files, those open today, and the next one once new data have come for it."""
    today = datetime.now(ZoneInfo(hub.timezone)).date()
    closing = {r: day for r in hub.rules if (day := knowledge.closing_day(r))}
    opening = {r: due.days(due.anchor)[0] for r, due in hub.windows.items() if due.anchor}
    begun = sorted(
        (r for r in closing if opening.get(r, date.min) <= today), key=closing.__getitem__
    )
    chosen = {*with_files, *(r for r in begun if r in opening and today <= closing[r])}
    last = max((closing[r] for r in with_files if r in closing), default=None)
    later = [r for r in begun if not last or closing[r] > last]
    marks = [knowledge.mark(day) for day in (last, *map(closing.get, later))]
    news = [r for r, before, now in zip(later, marks, marks[1:], strict=False) if before != now]
    chosen.update([r for r in later[:1] if r in news] if last else news[-1:])
    return sorted(chosen)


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
    hub: Hub, knowledge: Knowledge, timeline: Timeline, round_id: str
) -> tuple[list[Plan], dict[str, str]]:
    usable, gaps = [], {}
    for target, found in plans(hub, timeline, round_id):
        if not knowledge.has_series(target):
            gaps[target] = "there is no time series of it; add one under target_data"
        elif not knowledge.closing_day(round_id):
            gaps[target] = "tasks.json does not say when the round closes"
        elif isinstance(found, str):
            gaps[target] = found
        else:
            usable.append(found)
    return usable, gaps


def update_baseline(
    draft: Draft, hub: Hub, knowledge: Knowledge, with_files: Collection[str]
) -> None:
    settings = hub.settings.flat_baseline
    timeline = Timeline(draft.database, hub)
    rounds = _rounds(hub, knowledge, with_files) if settings else []
    planned = {round_id: _plans(hub, knowledge, timeline, round_id) for round_id in rounds}
    keys = {f"{settings.id}/{round_id}": round_id for round_id in rounds} if settings else {}
    wanted = {
        key: digest(
            settings,
            hub.rules[r].core,
            planned[r],
            day := knowledge.closing_day(r),
            knowledge.mark(day),
        )
        for key, r in keys.items()
    }
    changes, details = draft.changes(STAGE, wanted), {}
    draft.delete("internal.baselines", _KEY, changes.outdated)
    for key in changes.redo:
        round_id, (usable, gaps) = keys[key], planned[keys[key]]
        rules = hub.rules[round_id]
        day = knowledge.closing_day(round_id)
        if settings and usable and day and isinstance(rules, RoundRules):
            rows = RoundBaseline(settings, knowledge, rules, round_id, day).rows(usable)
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
    caveats = knowledge.caveats(AREA, "the flat baseline") if settings else ()
    draft.set_problems(AREA, [*_problems(hub, found), *caveats])
