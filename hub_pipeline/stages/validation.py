"""The stage that judges the files whose verdict may have changed."""

import functools
import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.files import digest
from hub_pipeline.common.parallel import in_parallel, in_portions
from hub_pipeline.common.progress import progress_log
from hub_pipeline.history.earlier_rules import judge_with_history
from hub_pipeline.history.resolved_rounds import ResolvedRounds, resolve_rounds
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.settings import FORECASTING, JUDGING, OBSERVING, RANKING, SHOWING
from hub_pipeline.hub.submission import Submission
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.validation_problems import AREA, validation_problems
from hub_pipeline.validation.dispatch import job_for, judge_jobs
from hub_pipeline.validation.explain import Detail
from hub_pipeline.warehouse import verdicts
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import Changes, progress

_BYTES_AT_ONCE = 20 * 10**6
# A file has its own rules and waivers in its fingerprint.
_IRRELEVANT = (*JUDGING, *OBSERVING, *FORECASTING, *RANKING, *SHOWING)


@dataclass(frozen=True)
class Judged:
    """Fingerprints for the later stages."""

    # Of each (bundle, round) with accepted rows.
    bundles: dict[tuple[str, str], str]
    # Of each of the hub's rounds that has files.
    rounds: dict[str, str]


class _Fingerprints:
    def __init__(self, session: StageInputs, budget: Budget) -> None:
        self._hub = hub = session.hub
        self._timeline = session.timeline
        self._settings = hub.mark(*_IRRELEVANT)
        most = hub.settings.limits.max_file_bytes

        def read(some: list[Submission]) -> list[tuple[str, str | None]]:
            return [
                (submission.file, session.cache.sha256(submission, most)) for submission in some
            ]

        portions = in_portions(hub.files.submissions, lambda s: s.size, _BYTES_AT_ONCE)
        self.sha256 = dict(chain.from_iterable(in_parallel(read, portions, budget.workers)))
        members = defaultdict(list)
        for submission in hub.files.submissions:
            members[submission.bundle].append((submission.file, self.sha256[submission.file]))
        self._bundles = {bundle: digest(files) for bundle, files in members.items()}

    def of(self, submission: Submission, known: Mapping[str, Any]) -> str:
        """A rejected file has no `dates`, as its messages may quote any allowed date."""
        hub, used_dates = self._hub, known["dates"]
        own = (
            self._bundles[submission.bundle],
            submission.model_id,
            submission.refusal,
            self._settings,
        )
        is_of_today = used_dates is not None and not known["earlier"]
        old = None if is_of_today else self._timeline.earlier_rules(submission)
        if submission.refusal and not old:
            return digest(own)
        job = job_for(hub, submission)
        today = hub.rules.get(submission.round_id or "")
        rules = today and today.fingerprint(used_dates)
        earlier = old and (old.commit, old.rules.core, old.model and old.model.fingerprint)
        about = job.model.fingerprint, job.context, job.is_ensemble, job.waivers
        return digest(own, submission.rivals, about, rules, earlier)


def _known(database: sql.Connection) -> dict[str, Any]:
    """Each file's bundle and, if it was accepted, the dates that it uses and any earlier rules."""
    return {f: json.loads(text) for f, text in progress(database, verdicts.STAGE, "detail").items()}


def settle_rules(timeline: Timeline, database: sql.Connection) -> ResolvedRounds:
    """Give each round its rules for analysis, from the verdicts that are stored."""
    known = _known(database)
    files = [(s, known[s.file]) for s in timeline.hub.files.submissions if s.file in known]
    return resolve_rounds(
        timeline, {s: bool(of["earlier"]) for s, of in files if of["dates"] is not None}
    )


def update_verdicts(session: StageInputs, draft: Draft) -> tuple[int, int]:
    """Judge what is new or changed, and the files named in `again`."""
    hub, fingerprints = session.hub, _Fingerprints(session, draft.budget)
    submissions = {submission.file: submission for submission in hub.files.submissions}
    known = _known(draft.database)
    current = {
        file: fingerprints.of(submission, known[file]) if file in known else "new"
        for file, submission in submissions.items()
    }
    changes = draft.changes(verdicts.STAGE, current)
    stale = {
        submissions[file].bundle
        for file in (*changes.redo, *session.revalidate)
        if file in submissions
    }
    stale |= {known[file]["bundle"] for file in changes.outdated if file in known}
    due = [file for file, submission in submissions.items() if submission.bundle in stale]
    verdicts.forget(draft, hub, [*due, *changes.gone], stale)

    jobs = [job_for(hub, submissions[file]) for file in due]
    n_done = 0
    judge = functools.partial(
        judge_jobs,
        scratch=session.scratch,
        budget=draft.budget,
        detail=Detail(),
        scheduler=session.scheduler,
    )
    for result in judge_with_history(session.timeline, jobs, judge) if jobs else ():
        with session.stopwatch.phase("warehouse"):
            verdicts.store(draft, result, submissions, fingerprints.sha256)
        session.stopwatch.add({f"judging: {name}": s for name, s in result.seconds.items()})
        for verdict in result.verdicts:
            file = verdict.file
            dates = verdict.dates if verdict.is_accepted else None
            known[file] = {
                "bundle": submissions[file].bundle,
                "dates": dates,
                "earlier": verdict.earlier_commit,
                "waived": [f.check for f in verdict.findings if f.is_waived],
                "hub_faults": [f.hub_fault for f in verdict.findings if f.hub_fault],
            }
            mark = "provisional" if verdict.is_provisional else ""
            current[file] = fingerprints.of(submissions[file], known[file]) + mark
        n_done += len(result.verdicts)
        progress_log.info("Judging files", extra={"done": n_done, "total": len(jobs)})
    done = Changes(verdicts.STAGE, {file: current[file] for file in due}, changes.gone)
    draft.record(done, {file: json.dumps(known[file]) for file in due})

    draft.set_problems(AREA, validation_problems(hub, _known(draft.database)))
    return len(due), len(changes.gone)


def marks_of_verdicts(database: sql.Connection, hub: Hub) -> Judged:
    """Once each round has its rules for analysis."""
    known, marks = _known(database), progress(database, verdicts.STAGE)
    bundles, rounds = defaultdict(list), defaultdict(list)
    for submission in (s for s in hub.files.submissions if s.round_id in hub.rules):
        file, round_id = submission.file, str(submission.round_id)
        if (used := known[file]["dates"]) is not None:
            # The verdict's own fingerprint has the allowed dates that the file uses.
            bundles[submission.bundle, round_id].append(marks[file])
        rounds[round_id].append((file, used is not None and marks[file]))
    return Judged(
        {key: digest(parts, hub.rules[key[1]].core) for key, parts in bundles.items()},
        {r: digest(parts, hub.rules[r].core) for r, parts in sorted(rounds.items())},
    )
