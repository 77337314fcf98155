"""This stage fixes each round's entries: the version of each file that takes part in it.

Once a round's deadline has passed, that is the version at its cut-off, validated by the rules of
that time. Versions that differ from today's files are stored in `internal.outputs` beside them.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from hub_pipeline.common import sql
from hub_pipeline.common.text import list_values, quote_path
from hub_pipeline.history.same_values import values_digest_query
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.settings import (
    FORECAST_SETTINGS,
    OBSERVATION_SETTINGS,
    OUTPUT_SETTINGS,
    RANKING_SETTINGS,
    Deadlines,
)
from hub_pipeline.stages.entries.choosing import RoundChooser, TodaysFile
from hub_pipeline.stages.entries.earlier_versions import store_earlier_versions
from hub_pipeline.stages.entries.records import (
    PRESENT,
    Entry,
    RoundEntries,
    StoredFile,
    TrainingFile,
)
from hub_pipeline.stages.entries.same_rules import Usage, fingerprint_as_used
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.stages.validation import Validation, file_notes
from hub_pipeline.warehouse.progress import Changes, StageRecord
from hub_pipeline.warehouse.tables.fields import IS_TODAYS

_sql = sql.Queries(__file__)


class Entries(Stage):
    """Choose and store the entries. A unit is a round, and its note is a `RoundEntries`."""

    name = "entries"
    activity = "Finding the files that stood at each cut-off"
    writes = (
        Output("internal.entries", "round_id"),
        Output("internal.outputs", f"CASE WHEN NOT {IS_TODAYS} THEN round_id END"),
    )
    reads = (Validation,)
    ignored_settings = (
        *OBSERVATION_SETTINGS,
        *FORECAST_SETTINGS,
        *RANKING_SETTINGS,
        *OUTPUT_SETTINGS,
    )

    @functools.cached_property
    def _todays_files(self) -> dict[str, list[TodaysFile]]:
        record = self.record_of(Validation)
        notes = file_notes(record.notes)
        sha256 = dict(self.database.execute("SELECT file, sha256 FROM submissions").fetchall())
        found = defaultdict(list)
        for one in self.hub.files.submissions:
            if one.model_id and one.round_id in self.hub.rules:
                note = notes[one.file]
                fingerprint = record.fingerprints[one.bundle] if note.is_accepted else ""
                stored = StoredFile(
                    one.model_id, one.bundle, fingerprint, note.is_accepted, sha256[one.file]
                )
                found[str(one.round_id)].append(TodaysFile(one, stored, bool(note.earlier_commit)))
        return dict(found)

    @functools.cached_property
    def _choosers(self) -> dict[str, RoundChooser]:
        """Return a chooser for each round, or none if no round has a deadline."""
        timeline = self.inputs.timeline
        rounds = set(self._todays_files)
        if self.hub.settings.trains_weights:
            # A round whose files are all gone has no ensemble, but it trained later rounds.
            rounds |= timeline.committed_submissions.keys() & self.hub.rules.keys()
        if not any(map(timeline.deadline, rounds)):
            return {}
        return {
            r: RoundChooser(self.inputs, r, self._todays_files.get(r, [])) for r in sorted(rounds)
        }

    def units(self) -> Mapping[str, object]:
        """Return, for each round, the file versions and settings that decide its entries."""
        settings = self.hub.settings
        uses = settings.trains_weights, any(one.members.file for one in settings.ensembles)
        if self._choosers:
            lacking = self.inputs.timeline.past.config.lacking_files()
            return {r: (one.dependencies(), uses, lacking) for r, one in self._choosers.items()}
        return dict.fromkeys(self._todays_files, uses)

    def narrowings(self) -> Sequence[Narrowing]:
        """Make a round depend on the validation of its own files."""

        def own_files(round_id: str) -> list[StoredFile]:
            return [file.stored for file in self._todays_files.get(round_id, ())]

        return [Narrowing((Validation,), own_files)]

    def build(self, changes: Changes) -> Notes:
        """Store each outdated round's entries: from git if deadlines apply, else from disk."""
        if self._choosers:
            chosen = self._choose(changes.redo)
        else:
            chosen = {round_id: self._as_on_disk(round_id) for round_id in changes.redo}
        rows = {
            entry.file.bundle: {
                "round_id": round_id,
                "model_id": entry.file.model_id,
                "_bundle": entry.file.bundle,
                "sha256": entry.file.sha256,
                "is_late": entry.is_late,
            }
            for round_id, of_round in chosen.items()
            for entry in of_round.entries
            if entry.file.is_accepted
        }
        sql.insert_records(self.database, "internal.entries", list(rows.values()))
        return {round_id: vars(of_round) for round_id, of_round in chosen.items()}

    def _as_on_disk(self, round_id: str) -> RoundEntries:
        files = [file.stored for file in self._todays_files[round_id]]
        trains = self.hub.settings.trains_weights
        training = [
            TrainingFile(file, PRESENT, PRESENT + 1, False)
            for file in files
            if trains and file.is_accepted
        ]
        return RoundEntries([Entry(file, file.model_id) for file in files], training, [], [])

    def _usage(self, rounds: Sequence[str]) -> dict[str, Usage]:
        """Return what the accepted files of some rounds use."""
        task_ids = [name for name in self.hub.schema.task_ids if name != "round_id"]
        context = {"rounds": rounds, "task_ids": task_ids}
        labels = {
            row.pop("round_id"): row
            for row in sql.records(self.database, _sql("used_labels", **context))
        }
        following = self._following_horizon(rounds, task_ids)
        found = {}
        for round_id, types, is_uniform in self.database.execute(
            _sql("used_types", **context)
        ).fetchall():
            used = {name: set(some or ()) for name, some in labels[round_id].items()}
            found[round_id] = Usage(
                used | {"round_id": {round_id}},
                set.intersection(*map(set, types)),
                is_uniform,
                following.get(round_id, set()),
            )
        return found

    def _following_horizon(
        self, rounds: Sequence[str], task_ids: Sequence[str]
    ) -> dict[str, set[str]]:
        """Return, by round, the task ids that have one value for each horizon of each file."""
        if not (horizon := self.hub.schema.horizon):
            return {}
        query = _sql("following_horizon", rounds=rounds, task_ids=task_ids, horizon=horizon)
        return {
            row["round_id"]: {name for name in task_ids if row[name]}
            for row in sql.records(self.database, query)
        }

    def _with_same_rules(self, rounds: Sequence[str]) -> set[str]:
        """Return the rounds whose files are treated alike by their own and today's rules."""
        today = self.inputs.timeline.hub.rules
        closing = {r: self._choosers[r].closing_rules for r in rounds if r in today}
        same = {r for r, rules in closing.items() if rules == today[r]}
        if others := sorted(closing.keys() - same):
            for round_id, usage in self._usage(others).items():
                if fingerprint_as_used(closing[round_id], usage) == fingerprint_as_used(
                    today[round_id], usage
                ):
                    same.add(round_id)
        return same

    def _choose(self, rounds: Sequence[str]) -> dict[str, RoundEntries]:
        with_same_rules = self._with_same_rules(rounds)
        needed = {r: self._choosers[r].earlier_versions(r in with_same_rules) for r in rounds}
        every = [version for versions in needed.values() for version in versions]
        stored = store_earlier_versions(self.inputs, self.staging, every)
        return {
            round_id: self._choosers[round_id].choose(
                {version: stored[version] for version in versions},
                functools.partial(self._have_same_values, round_id),
            )
            for round_id, versions in needed.items()
        }

    def _have_same_values(self, round_id: str, one: StoredFile, other: StoredFile) -> bool:
        if one.sha256 and one.sha256 == other.sha256:
            return True
        if not (one.is_accepted and other.is_accepted):
            return False
        rows = _sql("rows_of_bundles", round_id=round_id, bundles=[one.bundle, other.bundle])
        query = values_digest_query(list(self.hub.schema.task_ids), f"({rows})")
        digests = dict(self.database.execute(query).fetchall())
        return digests.get(one.bundle) == digests.get(other.bundle)

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report files that git cannot supply, and excuses that match no file."""
        hub = self.hub
        if lacking := sorted(name for note in notes.values() for name in note["lacking"]):
            yield catalogue.HISTORY_LACKS_FILES.at(
                ".git", files=list_values(lacking, 3, quote_path)
            )
        for pattern in hub.settings.deadlines.excused:
            only = Deadlines(excused=[pattern])
            if not any(only.excuses(one.file, hub.output_folder) for one in hub.files.submissions):
                yield catalogue.EXCUSE_MATCHES_NO_FILE.at(
                    hub.settings_name, pattern=quote_path(pattern)
                )


def entries_by_round(record: StageRecord) -> dict[str, RoundEntries]:
    """Return each round's entries from this stage's record, in the order of the rounds' ids."""
    return {
        round_id: RoundEntries.from_json(note) for round_id, note in sorted(record.notes.items())
    }
