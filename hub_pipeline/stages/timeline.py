"""These stages store the timeline: when each round closed, and when each file came."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import table_from_rows
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.text import list_values, quote_path
from hub_pipeline.history.arrivals import ON_TIME
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.stages.entries.stage import Entries
from hub_pipeline.stages.stage import WHOLE, Notes, Output, SmallTable, Stage
from hub_pipeline.stages.validation import Validation
from hub_pipeline.validation import checks
from hub_pipeline.warehouse.progress import Changes


class RoundTimes(SmallTable):
    """Fill the table `rounds`: when each round closed, and the time after which files are late."""

    name = "rounds"
    activity = "Dating the rounds"
    writes = (Output("rounds"),)

    def rows(self) -> sql.Records:
        """Return the rows of `rounds`: each round's closing time, cut-off and deadline."""
        timeline = self.inputs.timeline
        return [
            {
                "round_id": round_id,
                "closed_at": timeline.round(round_id).closed_at,
                "cutoff_at": timeline.round(round_id).cutoff_at,
                "keeps_deadline": bool(timeline.deadline(round_id)),
            }
            for round_id in self.hub.rules
        ]


class Arrivals(Stage):
    """Fill in the columns `arrived_at` and `timing` of the table `submissions`."""

    name = "arrivals"
    activity = "Dating the files"
    reads = (Validation, Entries)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `submissions`."""
        return ["submissions"]

    @functools.cached_property
    def _rows(self) -> list[tuple[str, float | None, str | None]]:
        notes = self.record_of(Entries).notes.values()
        reformatted = {file for note in notes for file in note["reformatted"]}
        rows = []
        for submission in self.hub.files.submissions:
            arrival = self.inputs.timeline.arrival(submission)
            seconds = arrival.arrived_at.timestamp() if arrival.arrived_at else None
            timing = ON_TIME if submission.file in reformatted else arrival.timing
            rows.append((submission.file, seconds, timing))
        return rows

    def units(self) -> Mapping[str, object]:
        """Do all the work at once, and again whenever any file's arrival or timing changes."""
        return {WHOLE: self._rows}

    def forced_units(self, notes: Notes) -> Collection[str]:
        """Ask to be run again if a file's stored row lacks its timing, as after revalidation."""
        # A file that is validated again is stored anew, without these columns.
        stored = self.database.execute("SELECT file, epoch(arrived_at), timing FROM submissions")
        return [WHOLE] if set(self._rows).difference(stored.fetchall()) else []

    def build(self, changes: Changes) -> Notes:
        """Write each file's arrival time and timing into `submissions`."""
        arrivals = table_from_rows(self._rows, file="string", seconds="float64", timing="string")
        with sql.registered(self.database, arrivals=arrivals):
            self.database.execute(
                "UPDATE submissions s SET arrived_at = to_timestamp(seconds), timing = a.timing "
                "FROM arrivals a WHERE a.file = s.file"
            )
        return {}


class HistoryRead(Stage):
    """Record that the warehouse was built from a whole history, and report any gap in it."""

    # Earlier releases wrote the same name, which `verify_history` looks for.
    name = "history"
    activity = "Checking the clone's history"

    def units(self) -> Mapping[str, object]:
        """Return one key if git gave a whole history, and otherwise none."""
        return {WHOLE: None} if self.inputs.timeline.history.is_whole else {}

    def build(self, changes: Changes) -> Notes:
        """Write no table. The runner stores the key, which shows that the history was read."""
        return {}

    def problems(self, notes: Notes) -> Iterable[Problem]:
        """Report what could not be learnt from the git history."""
        return _problems(self.inputs.timeline)


def verify_history(database: sql.Connection, timeline: Timeline) -> None:
    """Refuse to rebuild, as if it had no past, a warehouse that was built with one."""
    if timeline.history.is_whole:
        return
    # Releases before format 3 left no other trace of having read the history.
    query = 'SELECT count(*) FROM findings WHERE "check" = ?'
    has_used_it = timeline.history.is_broken and sql.scalar(
        database, query, checks.EARLIER_RULES.name
    )
    if has_used_it or HistoryRead.stored(database).fingerprints:
        gap = timeline.history.gap
        cause = gap.cause if gap else f"The hub is no longer a git clone that has {TASKS} committed"
        raise PipelineError(
            f"{cause}. The warehouse was built from that history, so it was kept as it is. "
            "Repair the clone, or move the warehouse away to build one without history."
        )


def _hidden_histories(timeline: Timeline) -> Iterator[Problem]:
    """Warn of a merge that made a side branch the main line, which dates its files alike."""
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


def _dates_out_of_order(timeline: Timeline) -> Iterator[Problem]:
    """Warn where files count as late only because of the date of another commit.

    Such a file's own commit is dated before the round's cut-off, so one of the dates may be wrong.
    """
    history = timeline.history
    made_late = defaultdict(list)
    for submission in timeline.hub.files.submissions:
        deadline = timeline.passed_deadline(submission.round_id or "")
        for first in timeline.versions(submission)[:1] if deadline else ():
            is_doubtful = deadline and (
                history.commits[first.number].time <= deadline.timestamp() < first.time
            )
            if is_doubtful and (commit := history.commit_that_delays(first.number)):
                made_late[commit.id].append(submission.file)
    for commit_id, files in made_late.items():
        yield catalogue.COMMIT_DATES_OUT_OF_ORDER.at(
            ".git", commit=commit_id[:12], files=list_values(files, 3, quote_path)
        )


def _rounds_without_deadlines(timeline: Timeline) -> list[str]:
    """Return the rounds with files that were cut off in the hub's lifetime and keep no deadline."""
    rounds = {one.round_id for one in timeline.hub.files.submissions if one.round_id}
    return [
        round_id
        for round_id in sorted(rounds)
        if (cutoff := timeline.round(round_id).cutoff_at)
        and cutoff.timestamp() >= (timeline.history.began or 0)
        and not timeline.deadline(round_id)
    ]


def _problems(timeline: Timeline) -> Iterator[Problem]:
    hub = timeline.hub
    reason = timeline.reason_for_no_deadlines
    keep = hub.settings.deadlines.keep
    gap = timeline.history.gap
    if gap:
        yield catalogue.HISTORY_INCOMPLETE.at(
            ".git",
            what_the_history_lacks=gap.cause,
            lateness=" No file counts as late." if reason else "",
            remedy=gap.remedy,
        )
    elif reason and keep:
        yield catalogue.DEADLINES_CANNOT_BE_KEPT.at(
            hub.settings_name, why_arrivals_are_unknown=reason
        )
    elif reason and keep is None and timeline.history.commits:
        yield catalogue.NO_DEADLINES.at(hub.settings_name, why_arrivals_are_unknown=reason)
    elif not reason and keep is None and (rounds := _rounds_without_deadlines(timeline)):
        yield catalogue.ROUNDS_WITHOUT_DEADLINES.at(
            hub.settings_name, rounds=list_values(rounds, 3)
        )
    if merges := timeline.history.uncertain_merges:
        yield catalogue.MAIN_LINE_UNCERTAIN.at(
            ".git", commits=list_values([commit[:12] for commit in merges], 3)
        )
    if folders := timeline.history.uncertain_folders:
        yield catalogue.EARLIER_FOLDER_UNCERTAIN.at(
            ".git", folders=list_values(folders, show=quote_path)
        )
    if lacking := timeline.past.config.lacking_files():
        yield catalogue.HISTORY_LACKS_FILES.at(".git", files=list_values(lacking, 3, quote_path))
    yield from _dates_out_of_order(timeline)
    if not hub.schema.scenario:
        yield from _hidden_histories(timeline)
