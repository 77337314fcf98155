"""The stage that makes the flat baseline for the rounds whose tasks or known data changed."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from hub_pipeline.common import sql
from hub_pipeline.common.files import digest
from hub_pipeline.common.text import counted, listing
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.settings import JUDGING, OBSERVING, RANKING, SHOWING
from hub_pipeline.stages.baseline.forecasts import RoundBaseline
from hub_pipeline.stages.baseline.plan import Plan, plans
from hub_pipeline.stages.calendars import Calendars
from hub_pipeline.stages.knowledge import Knowledge
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress
from hub_pipeline.warehouse.views import described_task

_sql = sql.Queries(__file__)
# Why some tasks have no baseline: the reason, their target, their number, one, and their locations.
Gap = tuple[str, str, int, str, list[str]]
STAGE = AREA = "baseline"
# What a round knew has a fingerprint of its own.
_IRRELEVANT = (*JUDGING, *OBSERVING, "ensembles", "contrasts", *RANKING, *SHOWING)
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


def _problems(hub: Hub, gaps: Mapping[str, list[Gap]], is_empty: bool) -> Iterator[Problem]:
    """One for each cause. `gaps` are by round."""
    by_reason = defaultdict(list)
    for round_id, some in gaps.items():
        for reason, *gap in some:
            by_reason[reason].append((round_id, *gap))
    for reason, rows in sorted(by_reason.items()):
        rounds, targets, counts, examples, locations = zip(*sorted(rows, reverse=True), strict=True)
        places = sorted({place for some in locations for place in some if place})
        message = (
            f"No flat baseline for {counted(sum(counts), 'task') if all(counts) else 'the tasks'} "
            "of "
            f"{listing(sorted(set(targets)))} in {listing(sorted(set(rounds)), 3)}: {reason}."
        )
        message += f" Locations: {listing(places)}." * bool(places)
        message += f" One is for {examples[0]}." * bool(examples[0])
        yield Problem(AREA, hub.settings_name, "warning" if is_empty else "info", message)
    if is_empty and not by_reason:
        message = (
            "flat_baseline does nothing: no round with files has quantiles of a target that steps "
            "ahead."
        )
        yield Problem(AREA, hub.settings_name, "warning", message)


def _plans(
    timeline: Timeline, knowledge: Knowledge, calendars: Calendars, round_id: str
) -> tuple[list[Plan], list[Gap]]:
    usable, gaps = [], list[Gap]()
    for target, found in plans(timeline.rules(round_id), calendars, round_id):
        n_tasks = 0 if isinstance(found, str) else found.n_tasks
        if not knowledge.has_series(target):
            found = "there is no time series of it; add one under target_data"
        elif not timeline.round(round_id).day:
            found = "tasks.json does not say when the round closes"
        if isinstance(found, str):
            gaps.append((found, target, n_tasks, "", []))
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
    about = hub.mark(*_IRRELEVANT)
    wanted = {
        key: digest(about, timeline.rules(r).core, planned[r], knowledge.mark(r))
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
            with sql.registered(draft.write(), made=rows):
                draft.database.execute(_sql("store"))
                query = _sql(
                    "gaps", example=described_task(hub.schema, "f"), location=hub.schema.location
                )
                gaps += draft.database.execute(query).fetchall()
        details[key] = json.dumps(gaps)
    draft.record(changes, details)

    stored = progress(draft.database, STAGE, "detail")
    found = {keys[key]: json.loads(text) for key, text in stored.items() if keys[key] in with_files}
    is_empty = bool(settings) and not sql.scalar(
        draft.database, "SELECT count(*) FROM internal.baselines"
    )
    caveats = knowledge.caveats(AREA, "the flat baseline", planned) if settings else ()
    draft.set_problems(AREA, [*_problems(hub, found, is_empty), *caveats])
