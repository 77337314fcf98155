"""The versions of one round's files that its ensembles and later weights use are chosen here."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from hub_pipeline.history.arrivals import is_unchanged
from hub_pipeline.history.git.versions import Version, version_at
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.submission import Submission
from hub_pipeline.stages.entries.earlier_versions import EarlierVersion
from hub_pipeline.stages.entries.records import (
    PRESENT,
    Entry,
    RoundEntries,
    StoredFile,
    TrainingFile,
)
from hub_pipeline.stages.inputs import StageInputs

# A function that returns whether two stored files have the same values.
SameValues = Callable[[StoredFile, StoredFile], bool]
# The stored result of each version, by its model's id and its commit's number.
_StoredVersions = Mapping[tuple[str, int], StoredFile]


@dataclass(frozen=True)
class TodaysFile:
    """A submission on disk with its stored result, and whether earlier rules had to accept it."""

    submission: Submission
    stored: StoredFile
    needs_earlier_rules: bool


@dataclass(frozen=True)
class _ModelFiles:
    """One model's file in one round: its committed versions, and what is on disk."""

    model_id: str
    versions: Sequence[Version]
    today: TodaysFile | None


class RoundChooser:
    """A chooser of one round's entries and training files, in a hub that keeps deadlines.

    It works in two steps. `earlier_versions` says what must be validated besides today's files, and
    `choose` is then given the results.
    """

    def __init__(self, inputs: StageInputs, round_id: str, files: Sequence[TodaysFile]) -> None:
        self._inputs = inputs
        self._timeline = inputs.timeline
        self._round_id = round_id
        self._deadline = inputs.timeline.passed_deadline(round_id)
        committed = inputs.timeline.committed_submissions.get(round_id, {})
        accepted_last = sorted(files, key=lambda file: file.stored.is_accepted)
        today = {file.stored.model_id: file for file in accepted_last}
        self._models = [
            _ModelFiles(model_id, committed.get(model_id, ()), today.get(model_id))
            for model_id in sorted(committed.keys() | today.keys())
        ]

    def _at_cutoff(self, files: _ModelFiles) -> Version | None:
        return version_at(files.versions, self._deadline.timestamp()) if self._deadline else None

    def _model_id_in(self, version: Version) -> str | None:
        """Return the model that a version is named for, or None if it names another round."""
        model_id, round_id = self._timeline.past.model_and_round_at(min(version.files)) or ("", "")
        return model_id if round_id == self._round_id else None

    def _is_excused(self, files: _ModelFiles) -> bool:
        return bool(files.today and self._timeline.is_excused(files.today.submission))

    def _is_on_disk(self, files: _ModelFiles, version: Version) -> bool:
        if not files.today or self._model_id_in(version) != files.model_id:
            return False
        return is_unchanged(
            self._timeline.history.content_of(files.today.submission.parts), version
        )

    def _own_versions(self, files: _ModelFiles) -> list[Version]:
        """Return a file's versions under its own name, from the one at the cut-off on."""
        at_cutoff = self._at_cutoff(files)
        start = self._deadline.timestamp() if self._deadline else -math.inf
        return [
            version
            for version in files.versions
            if version.files
            and (version is at_cutoff or version.time > start)
            and self._model_id_in(version) == files.model_id
        ]

    def _needed_versions(self, files: _ModelFiles) -> list[Version]:
        settings = self._inputs.hub.settings
        versions = [] if self._is_excused(files) else self._own_versions(files)
        if settings.trains_weights:
            return versions
        # A list of members may admit a late file, which then takes part as it first came.
        has_lists = any(ensemble.members.file for ensemble in settings.ensembles)
        return versions[:1] if self._deadline and (has_lists or self._at_cutoff(files)) else []

    def _moment_of(self, version: Version) -> datetime:
        """Return the time whose metadata a version goes with: the cut-off, or its later commit."""
        committed = datetime.fromtimestamp(version.time, UTC)
        return max(self._deadline or committed, committed)

    def _model_of(self, files: _ModelFiles, version: Version) -> Model:
        model = self._timeline.past.model_at(files.model_id, self._moment_of(version).timestamp())
        if model.is_readable or version is self._at_cutoff(files):
            return model
        return self._inputs.hub.files.model(files.model_id)

    def _rules_for(self, version: Version) -> list[Rules]:
        """Return the rules of the round's closing, then any others under which a version came."""
        timeline = self._timeline
        at_arrival = timeline.past.rules_at(self._round_id, version.number)
        candidates = [self.closing_rules, *([at_arrival.rules] if at_arrival else [])]
        moment = self._moment_of(version)
        return [timeline.with_metadata_of(moment, rules) for rules in dict.fromkeys(candidates)]

    @functools.cached_property
    def closing_rules(self) -> Rules:
        """Return the rules that were in force when the round closed."""
        return self._inputs.rounds.rules_at_closing(self._round_id)

    def dependencies(self) -> object:
        """Return values that change whenever another version of a file could enter the round.

        They are its deadline, its rules, and each file's committed versions, to be fingerprinted.
        """
        history = self._timeline.history
        commit_at_cutoff = None
        if self._deadline:
            commit_at_cutoff = history.commits[
                history.commit_number_at(self._deadline.timestamp())
            ].id
        return (
            self._deadline,
            commit_at_cutoff,
            self.closing_rules.base_fingerprint,
            [self._dependencies_of(files) for files in self._models],
        )

    def _dependencies_of(self, files: _ModelFiles) -> object:
        """Return what one model's entry depends on: when its file came, and each version of it."""
        history = self._timeline.history
        on_disk = None
        if files.today:
            on_disk = self._timeline.arrival(files.today.submission)
        committed = [
            (history.commits[version.number].id, version.number, version.time, version.files)
            for version in files.versions
        ]
        are_in_clone = [all(map(history.can_read, one.files.values())) for one in files.versions]
        return on_disk, self._is_excused(files), committed, are_in_clone

    def _has_todays_result(
        self, files: _ModelFiles, version: Version, has_same_rules: bool
    ) -> bool:
        """Return whether the stored result of today's file holds for a committed version too."""
        today = files.today
        if not (today and today.stored.is_accepted and self._is_on_disk(files, version)):
            return False
        # Only the version at the cut-off has to pass the rules of that time.
        if version is not self._at_cutoff(files):
            return True
        model_then = self._model_of(files, version)
        if today.needs_earlier_rules:
            return model_then.is_readable and self._was_committed_by(today.submission, version)
        return has_same_rules and self._is_judged_as_today(model_then, files.model_id)

    def _was_committed_by(self, submission: Submission, version: Version) -> bool:
        """Return whether today's content was first committed in `version`, or earlier."""
        first = self._timeline.history.first_version_with(submission.parts)
        return first is not None and first.number <= version.number

    def _is_judged_as_today(self, model_then: Model, model_id: str) -> bool:
        """Return whether validation would judge a file alike under old and today's metadata.

        `model_then` is the model as its metadata described it at the round's cut-off.
        """
        model_today = self._inputs.hub.files.model(model_id)
        hubs = self._inputs.hub, self._inputs.rounds.hub_of(self._round_id)
        # The hub's own models need no metadata.
        if len({model_id in hub.own_models for hub in hubs}) > 1:
            return False
        # Metadata that breaks its schema rejects a file only if pipeline.yml says so.
        is_strict = "error" in self.closing_rules.severity.values()
        if is_strict and model_then != model_today:
            return False
        return model_then.faults == model_today.faults

    def _copy_on_disk(self, files: _ModelFiles, version: Version) -> Submission | None:
        """Return today's file if it can be validated in place of a committed version."""
        if not (files.today and self._is_on_disk(files, version)):
            return None
        submission = files.today.submission
        # Validation also checks a file's name and whether the file has duplicates. Both may have
        # been different when the version was committed.
        if submission.duplicates or submission.file not in min(version.files):
            return None
        return submission

    def earlier_versions(self, has_same_rules: bool) -> list[EarlierVersion]:
        """Return the versions that must be validated and stored besides today's files.

        `has_same_rules` says whether the rules of today and of the closing treat these files alike.
        """
        return [
            EarlierVersion(
                self._round_id,
                self._model_of(files, version),
                version,
                self._rules_for(version),
                self._copy_on_disk(files, version),
            )
            for files in self._models
            for version in self._needed_versions(files)
            if not self._has_todays_result(files, version, has_same_rules)
        ]

    def choose(
        self,
        earlier: Mapping[EarlierVersion, StoredFile],
        same_values: SameValues,
    ) -> RoundEntries:
        """Return the round's entries and training files.

        Args:
            earlier: The result of each version that `earlier_versions` returned.
            same_values: Returns whether two stored files have the same values.
        """
        stored = {
            (files.model_id, version.number): files.today.stored
            for files in self._models
            for version in self._needed_versions(files)
            if files.today
        }
        stored |= {(one.model.model_id, one.version.number): file for one, file in earlier.items()}
        entries: list[Entry] = []
        training: list[TrainingFile] = []
        reformatted = []
        for files in self._models:
            is_unrevised = functools.partial(self._is_unrevised, files, stored, same_values)
            if entry := self._entry(files, stored, same_values):
                entries.append(entry)
            if self._inputs.hub.settings.trains_weights:
                training += self._training_files(files, stored, is_unrevised)
            if files.today and is_unrevised(files.today.stored):
                reformatted.append(files.today.submission.file)
        lacking = [min(one.version.files) for one, file in earlier.items() if not file.is_in_clone]
        return RoundEntries(entries, training, reformatted, lacking)

    def _is_unrevised(
        self,
        files: _ModelFiles,
        stored: _StoredVersions,
        same_values: SameValues,
        file: StoredFile,
    ) -> bool:
        """Return whether a file has the values that the model's file had at the cut-off."""
        at_cutoff = self._at_cutoff(files)
        if at_cutoff is None:
            return False
        original = stored.get((self._model_id_in(at_cutoff) or "", at_cutoff.number))
        return original is not None and same_values(original, file)

    def _todays_id(self, files: _ModelFiles, version: Version) -> str:
        """Return the id under which a version's file lies on disk today, after any renaming."""
        heirs = [other for other in self._models if other.today and version in other.versions]
        return files.model_id if files.today or not heirs else heirs[0].model_id

    def _entry(
        self, files: _ModelFiles, stored: _StoredVersions, same_values: SameValues
    ) -> Entry | None:
        """Return a model's entry in the round, or None if it has none."""
        today = files.today
        if not self._deadline or self._is_excused(files):
            return Entry(today.stored, files.model_id) if today else None
        at_cutoff = self._at_cutoff(files)
        first = next(iter(self._own_versions(files)), None)
        if at_cutoff and first is not at_cutoff:
            return None  # The file was renamed, and takes part under its name at the cut-off.
        if first and (file := stored.get((files.model_id, first.number))):
            return self._committed_entry(files, first, file, same_values)
        if today:
            return Entry(
                today.stored, files.model_id, is_late=True, came=first.time if first else None
            )
        return None

    def _committed_entry(
        self, files: _ModelFiles, version: Version, file: StoredFile, same_values: SameValues
    ) -> Entry | None:
        """Return the entry for a version from git, whose stored result is `file`.

        The result is None if the file has since been renamed and is excused from the deadline under
        its new name. Today's file then takes part in place of this version.
        """
        todays_id = self._todays_id(files, version)
        if any(self._is_excused(one) for one in self._models if one.model_id == todays_id):
            return None
        has_todays_values = self._is_on_disk(files, version) or (
            files.today is not None and same_values(file, files.today.stored)
        )
        commit = None if has_todays_values else self._timeline.history.commits[version.number].id
        was_on_time = self._at_cutoff(files) is not None
        return Entry(
            file,
            todays_id,
            commit,
            was_there=was_on_time,
            is_late=not was_on_time,
            came=version.time,
        )

    def _training_files(
        self,
        files: _ModelFiles,
        stored: _StoredVersions,
        is_unrevised: Callable[[StoredFile], bool],
    ) -> Iterator[TrainingFile]:
        """Yield each accepted version of a file that has not been revised, with when it stood."""
        is_excused = self._is_excused(files)
        at_cutoff = self._at_cutoff(files)
        spans = []
        for version in self._needed_versions(files):
            later = (one.time for one in files.versions if one.number > version.number)
            spans.append(
                (stored[files.model_id, version.number], version.time, next(later, PRESENT))
            )
        if files.today:
            spans.append((files.today.stored, -PRESENT if is_excused else PRESENT, PRESENT + 1))
        for file, since, until in spans:
            if file.is_accepted and (is_excused or not at_cutoff or is_unrevised(file)):
                is_late = bool(self._deadline) and not (at_cutoff or is_excused)
                yield TrainingFile(file, since, until, is_late)
