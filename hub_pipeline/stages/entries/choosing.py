"""The versions of one round's files that its ensembles and later weights use are chosen here."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from hub_pipeline.history.arrivals import is_unchanged
from hub_pipeline.history.git.versions import Version, version_at
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.rules import RoundRules, Rules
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
        formats = timeline.past.config.file_formats(version.time)
        found = []
        for rules in dict.fromkeys(candidates):
            if isinstance(rules, RoundRules) and not set(formats) <= set(rules.file_formats):
                rules = replace(rules, file_formats=(*rules.file_formats, *formats))
            found.append(timeline.with_metadata_of(self._moment_of(version), rules))
        return found

    @functools.cached_property
    def closing_rules(self) -> Rules:
        """Return the rules that were in force when the round closed."""
        return self._inputs.rounds.rules_at_closing(self._round_id)

    def dependencies(self) -> object:
        """Return everything that the round's entries depend on."""
        history = self._timeline.history
        return (
            self._deadline,
            self._deadline
            and history.commits[history.commit_number_at(self._deadline.timestamp())].id,
            self.closing_rules.base_fingerprint,
            [
                (
                    files.today
                    and (files.today.stored, self._timeline.arrival(files.today.submission)),
                    self._is_excused(files),
                    [(version.number, version.time, version.files) for version in files.versions],
                    [all(map(history.can_read, one.files.values())) for one in files.versions],
                )
                for files in self._models
            ],
        )

    def _has_todays_result(
        self, files: _ModelFiles, version: Version, has_same_rules: bool
    ) -> bool:
        """Return whether the stored result of today's file holds for a committed version too."""
        today = files.today
        if not (today and today.stored.is_accepted and self._is_on_disk(files, version)):
            return False
        if version is not self._at_cutoff(files):
            return True
        then = self._model_of(files, version)
        if today.needs_earlier_rules:
            first = self._timeline.history.first_version_with(today.submission.parts)
            return bool(first and first.number <= version.number and then.is_readable)
        now = self._inputs.hub.files.model(files.model_id)
        # Metadata that breaks its schema rejects a file only if pipeline.yml says so.
        is_strict = "error" in self.closing_rules.severity.values()
        return has_same_rules and then.faults == now.faults and not (is_strict and then != now)

    def earlier_versions(self, has_same_rules: bool) -> list[EarlierVersion]:
        """Return the versions that must be validated and stored besides today's files.

        `has_same_rules` says whether the rules of today and of the closing treat these files alike.
        """
        found = []
        for files in self._models:
            for version in self._needed_versions(files):
                if not self._has_todays_result(files, version, has_same_rules):
                    is_on_disk = files.today and self._is_on_disk(files, version)
                    on_disk = files.today.submission if files.today and is_on_disk else None
                    if on_disk and (on_disk.duplicates or on_disk.file not in min(version.files)):
                        on_disk = None  # Its name or its neighbours were different then.
                    model = self._model_of(files, version)
                    found.append(
                        EarlierVersion(
                            self._round_id, model, version, self._rules_for(version), on_disk
                        )
                    )
        return found

    def choose(
        self,
        earlier: Mapping[EarlierVersion, StoredFile],
        same_values: Callable[[StoredFile, StoredFile], bool],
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
            at_cutoff = self._at_cutoff(files)
            original = at_cutoff and stored.get(
                (self._model_id_in(at_cutoff) or "", at_cutoff.number)
            )

            def is_unrevised(file: StoredFile, original: StoredFile | None = original) -> bool:
                return bool(original and same_values(original, file))

            entries += self._entries(files, stored, same_values)
            if self._inputs.hub.settings.trains_weights:
                training += self._training_files(files, stored, is_unrevised)
            if files.today and is_unrevised(files.today.stored):
                reformatted.append(files.today.submission.file)
        lacking = [min(one.version.files) for one, file in earlier.items() if not file.is_in_clone]
        return RoundEntries(entries, training, reformatted, lacking)

    def _todays_id(self, files: _ModelFiles, version: Version) -> str:
        """Return the id under which a version's file lies on disk today, after any renaming."""
        heirs = [other for other in self._models if other.today and version in other.versions]
        return files.model_id if files.today or not heirs else heirs[0].model_id

    def _entries(
        self,
        files: _ModelFiles,
        stored: Mapping[tuple[str, int], StoredFile],
        same_values: Callable[[StoredFile, StoredFile], bool],
    ) -> Iterator[Entry]:
        """Yield a model's entry in the round, if it has one."""
        today = files.today
        if today and (not self._deadline or self._is_excused(files)):
            yield Entry(today.stored, files.model_id)
            return
        at_cutoff = self._at_cutoff(files)
        first = next(iter(self._own_versions(files)), None)
        if not self._deadline or (at_cutoff and first is not at_cutoff):
            return  # The file is gone, or it takes part under the name that it had then.
        came = first.time if first else None
        if first and (file := stored.get((files.model_id, first.number))):
            todays_id = self._todays_id(files, first)
            if any(self._is_excused(one) for one in self._models if one.model_id == todays_id):
                return
            is_same = self._is_on_disk(files, first) or (today and same_values(file, today.stored))
            commit = None if is_same else self._timeline.history.commits[first.number].id
            yield Entry(file, todays_id, commit, bool(at_cutoff), not at_cutoff, came)
        elif today:
            yield Entry(today.stored, files.model_id, is_late=True, came=came)

    def _training_files(
        self,
        files: _ModelFiles,
        stored: Mapping[tuple[str, int], StoredFile],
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
