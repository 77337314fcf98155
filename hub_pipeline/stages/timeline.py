"""The stage that stores the timeline: the table `rounds`, and when each file came."""

from collections.abc import Iterator

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import table_of
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.files import digest
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.validation import checks
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import Changes, progress

STAGE = AREA = "timeline"
_HISTORY = "history"


def verify_history(database: sql.Connection, timeline: Timeline) -> None:
    """Refuse to rebuild, as if it had no past, a warehouse that was built with one."""
    if timeline.history.is_whole:
        return
    # Releases before format 3 left no other trace of having read the history.
    query = 'SELECT count(*) FROM findings WHERE "check" = ?'
    has_used_it = timeline.history.is_broken and sql.scalar(
        database, query, checks.EARLIER_RULES.name
    )
    if has_used_it or progress(database, _HISTORY):
        gap = timeline.history.gap
        cause = gap.cause if gap else f"The hub is no longer a git clone that has {TASKS} committed"
        raise PipelineError(
            f"{cause}. The warehouse was built from that history, so it was kept as it is. "
            "Mend the clone, or move the warehouse away to build one without history."
        )


def _hidden_histories(timeline: Timeline) -> Iterator[Problem]:
    """A merge that made a side branch the main line dates all that it brought to one moment."""
    hub = timeline.hub
    merges = {
        v.number
        for v in timeline.history.versions(TASKS)
        if timeline.history.commits[v.number].is_merge
    }
    firsts = [
        (versions[0].number, submission.model_id)
        for submission in hub.files.submissions
        if (versions := timeline.versions(submission)) and versions[0].number in merges
    ]
    for number in sorted(merges):
        if len(models := {model_id for n, model_id in firsts if n == number}) > 1:
            commit = timeline.history.commits[number].id[:12]
            yield catalogue.MERGE_HIDES_HISTORY.at(".git", commit=commit, count=f"{len(models):,}")
            return


def _problems(timeline: Timeline) -> Iterator[Problem]:
    hub, reason = timeline.hub, timeline.reason_for_no_deadlines
    keep, gap = hub.settings.deadlines.keep, timeline.history.gap
    if gap:
        yield catalogue.HISTORY_INCOMPLETE.at(
            ".git",
            "warning" if keep or timeline.history.is_broken else "info",
            cause=gap.cause,
            lateness=" No file counts as late." if reason else "",
            remedy=gap.remedy,
        )
    elif reason and keep:
        yield catalogue.DEADLINES_CANNOT_BE_KEPT.at(hub.settings_name, reason=reason)
    elif reason and keep is None and timeline.history.commits:
        yield catalogue.NO_DEADLINES.at(hub.settings_name, reason=reason)
    if not hub.schema.scenario:
        yield from _hidden_histories(timeline)


def _store_arrivals(draft: Draft, timeline: Timeline) -> None:
    """Compared with the table itself, since a file that is judged again is stored anew."""
    arrivals = {
        submission.file: timeline.arrival(submission)
        for submission in timeline.hub.files.submissions
    }
    rows = [(f, a.arrived_at and a.arrived_at.timestamp(), a.timing) for f, a in arrivals.items()]
    stored = draft.database.execute("SELECT file, epoch(arrived_at), timing FROM submissions")
    if changed := set(rows).difference(stored.fetchall()):
        table = table_of(list(changed), file="string", seconds="float64", timing="string")
        with sql.registered(draft.write(), arrivals=table):
            draft.database.execute(
                "UPDATE submissions s SET arrived_at = to_timestamp(seconds), timing = a.timing "
                "FROM arrivals a WHERE a.file = s.file"
            )
    draft.record(draft.changes(STAGE, {"": digest(rows)}))


def update_timeline(draft: Draft, inputs: StageInputs) -> None:
    hub, timeline = inputs.hub, inputs.timeline
    rounds = [
        {name: getattr(timeline.round(r), name) for name in ("round_id", "closed_at", "cutoff_at")}
        | {"keeps_deadline": bool(timeline.deadline(r))}
        for r in hub.rules
    ]
    draft.replace("rounds", rounds)
    _store_arrivals(draft, timeline)
    if timeline.history.is_whole and not progress(draft.database, _HISTORY):
        draft.record(Changes(_HISTORY, {"": "read"}, []))
    draft.set_problems(AREA, _problems(timeline))
