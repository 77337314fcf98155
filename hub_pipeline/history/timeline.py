"""The timeline gives each round's closing time and rules, and says which files were on time."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain, dropwhile

from hub_pipeline.common import clock
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.history.arrivals import ON_TIME, Arrival, arrival_of, first_arrival
from hub_pipeline.history.closing import RoundDates, round_dates
from hub_pipeline.history.git.versions import Version, version_at
from hub_pipeline.history.logical_files import model_and_round_in_key
from hub_pipeline.history.past_hub import EarlierRules, PastHub
from hub_pipeline.history.punctuality import Delivery, Punctuality
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.submission import Submission

# Faults of a file's name that an earlier tasks.json may not have found.
ROUND_CHECKS = ("round_id_valid", "valid_config")


class Timeline:
    """A hub's rounds and files in time. Validation, ensembles, scores and reports all ask it.

    Attributes:
        hub: The hub, with today's rules.
        now: The time of this run.
        round: Returns a round's dates, given its id.
        deadline: Returns a round's cut-off if it is kept as a deadline, and otherwise None.
        arrival: Returns when a submission came, and whether that was in time.
        versions: Returns a submission's committed versions, oldest first.
        earlier_rules: Returns the rules to try in turn if today's reject a submission. They are
            those of when its content came, of its round's closing, and of when it first came.
    """

    def __init__(self, past: PastHub) -> None:
        self.past = past
        # The hub with today's rules.
        self.hub = past.hub
        self.history = past.history
        self.now = clock.now()
        self.round = functools.cache(self._round)
        self.arrival = functools.cache(self._arrival)
        self.versions = functools.cache(self._versions)
        self.deadline = functools.cache(self._deadline)
        self.earlier_rules = functools.cache(self._earlier_rules)
        self._with_schema: dict[tuple[Rules, str], Rules] = {}

    def _round(self, round_id: str) -> RoundDates:
        had_taken_place = functools.partial(self._had_taken_place, round_id)
        return round_dates(self.past, round_id, self.now, had_taken_place)

    def _had_taken_place(self, round_id: str, time: float) -> bool:
        """Return whether a round had, at a time, at least a quarter of the files of the one before.

        Hubs announce a holiday's extension by email, and may edit tasks.json only days later.
        """
        committed = self.committed_submissions

        def n_files(of_round: str) -> int:
            return sum(bool(version_at(one, time)) for one in committed.get(of_round, {}).values())

        earlier = sorted((other for other in committed if other < round_id), reverse=True)
        return 4 * n_files(round_id) >= next(filter(None, map(n_files, earlier)), 0)

    def _versions(self, submission: Submission) -> list[Version]:
        history = self.history
        versions = history.versions(history.name_of(submission.parts[0])) if history.commits else []
        return self._in_round(versions, submission.round_id) if submission.round_id else versions

    def _in_round(self, versions: Sequence[Version], round_id: str) -> list[Version]:
        """Drop the versions from before a file was named for its round, when it was none."""

        def is_misnamed(version: Version) -> bool:
            named = self.past.model_and_round_at(min(version.files)) if version.files else None
            return not named or named[1] != round_id

        return list(dropwhile(is_misnamed, versions))

    # Deadlines

    @functools.cached_property
    def committed_submissions(self) -> dict[str, dict[str, list[Version]]]:
        """Return the versions of every submission that was ever committed, by round and model."""
        found: dict[str, dict[str, list[Version]]] = defaultdict(dict)
        for key, versions in self.history.all_versions().items():
            if model_and_round := model_and_round_in_key(key):
                model_id, round_id = model_and_round
                found[round_id][model_id] = self._in_round(versions, round_id)
        return dict(found)

    @functools.cached_property
    def _punctuality(self) -> Punctuality:
        deliveries = []
        for round_id, by_model in self.committed_submissions.items():
            if not (cutoff := self.round(round_id).cutoff_at):
                continue
            for model_id, versions in by_model.items():
                if model_id in self.hub.settings.computed_ids:
                    continue  # Our own forecasts are published after the deadline by nature.
                if not (first := next((one for one in versions if one.files), None)):
                    continue  # Only a symbolic link was ever committed.
                # A renamed file begins with the versions of its old name, which has counted them.
                if self.past.model_and_round_at(min(first.files)) == (model_id, round_id):
                    is_on_time = first.time <= cutoff.timestamp()
                    deliveries.append(Delivery(model_id, first.number, first.time, is_on_time))
        return Punctuality(deliveries)

    @functools.cached_property
    def _reason_for_all_rounds(self) -> str | None:
        """Return why no round can keep a deadline, however punctual the teams are."""
        keep = self.hub.settings.deadlines.keep
        if keep is False:
            return "deadlines.keep is false"
        if not self.history.is_whole:
            return "only a clone's whole history tells when files came"
        if self.hub.schema.scenario and not keep:
            return "this is a scenario hub"
        return None

    @functools.cached_property
    def reason_for_no_deadlines(self) -> str | None:
        """Return why no round with files keeps a deadline, or None if some round does.

        The words complete the sentence "No file counts as late, since ...".
        """
        if self._reason_for_all_rounds or self.hub.settings.deadlines.keep:
            return self._reason_for_all_rounds
        rounds = {one.round_id for one in self.hub.files.submissions if one.round_id}
        with_cutoff = [round_id for round_id in rounds if self.round(round_id).cutoff_at]
        if with_cutoff and not any(map(self.deadline, with_cutoff)):
            return (
                "under three quarters of the files came by their round's cut-off, as in a "
                "retrospective hub or one that was imported in one commit"
            )
        return None

    @property
    def keeps_deadlines(self) -> bool:
        """Return whether a file can be late in this hub, in at least some of its rounds."""
        return self.reason_for_no_deadlines is None

    def _deadline(self, round_id: str) -> datetime | None:
        """Decide whether a round's cut-off is a deadline, from what was known at that cut-off."""
        cutoff = self.round(round_id).cutoff_at
        if self._reason_for_all_rounds or not cutoff:
            return None
        if self.hub.settings.deadlines.keep:
            return cutoff
        if cutoff >= self.now and self._punctuality.is_empty:
            return cutoff
        return cutoff if self._punctuality.is_enough_at(min(cutoff, self.now).timestamp()) else None

    def is_excused(self, submission: Submission) -> bool:
        """Return whether `deadlines.excused` lets today's version of a file count as on time."""
        return self.hub.settings.deadlines.excuses(submission.file, self.hub.output_folder)

    def is_past(self, round_id: str) -> bool:
        """Return whether a round's cut-off has passed, whether or not it is kept as a deadline."""
        cutoff = self.round(round_id).cutoff_at
        return bool(cutoff and cutoff < self.now)

    def passed_deadline(self, round_id: str) -> datetime | None:
        """Return a round's deadline if it has passed and late files are left out, or else None."""
        deadline = self.deadline(round_id)
        return deadline if deadline and deadline < self.now else None

    def _arrival(self, submission: Submission) -> Arrival:
        versions = self.versions(submission)
        if not (deadline := submission.round_id and self.deadline(submission.round_id)):
            return Arrival(first_arrival(versions))
        if self.is_excused(submission):
            return Arrival(first_arrival(versions), ON_TIME)
        return arrival_of(versions, self.history.content_of(submission.parts), deadline, self.now)

    def model(self, submission: Submission) -> Model:
        """Return a submission's model, with the metadata of the cut-off once that has passed."""
        hub = self.hub
        model_id = submission.model_id or ""
        if not (deadline := self.passed_deadline(submission.round_id or "")):
            return hub.files.model(model_id)
        if not (then := version_at(self.versions(submission), deadline.timestamp())):
            model = self.past.model_at(model_id, deadline.timestamp())
            return model if model.is_readable else hub.files.model(model_id)
        model_and_round = self.past.model_and_round_at(min(then.files))
        return replace(
            self.past.model_at(
                model_and_round[0] if model_and_round else model_id, deadline.timestamp()
            ),
            model_id=model_id,
        )

    # Configurations

    def with_metadata_of(self, moment: datetime, rules: Rules) -> Rules:
        """Return the rules with the metadata schema that was committed at an earlier moment.

        A model's metadata is that of its round's cut-off, which comes after the round has closed.
        """
        number = self.history.commit_number_at(moment.timestamp())
        then = self.past.configurations and self.past.configurations.at(number)
        schema = then.hub.config.metadata_schema if then else None
        if not isinstance(rules, RoundRules) or schema == rules.metadata_schema:
            return rules
        key = rules, fingerprint_of(schema)
        if key not in self._with_schema:
            self._with_schema[key] = replace(rules, metadata_schema=schema)
        return self._with_schema[key]

    def _original(self, submission: Submission) -> Version | None:
        """Return the committed version of a file that stood at its round's cut-off.

        For a file that was not there at the cut-off, the result is its first committed version.
        """
        versions = self.versions(submission)
        cutoff = self.round(submission.round_id or "").cutoff_at
        at_cutoff = version_at(versions, cutoff.timestamp()) if cutoff else None
        return at_cutoff or next((version for version in versions if version.files), None)

    def _commits_to_try(self, submission: Submission) -> list[tuple[int, Version | None]]:
        """Return the commits whose rules may accept a file, each with any version to equal."""
        round_id = submission.round_id or ""
        version = self.history.first_version_with(submission.parts)
        if not version and submission.model_id in self.hub.settings.computed_ids:
            number = self._own_commit(round_id, self._files_by_round[round_id], min)
            return [] if number is None else [(number, None)]
        commits: list[tuple[int, Version | None]] = [(version.number, None)] if version else []
        if original := self._original(submission):
            is_unchanged = version is not None and version.number <= original.number
            deadline = self.deadline(round_id)
            was_on_time = deadline and original.time <= deadline.timestamp()
            closing = self._closing_commit(round_id) if was_on_time else None
            for number in (closing, original.number):
                if number is not None:
                    commits.append((number, None if is_unchanged else original))
        return commits

    def _earlier_rules(self, submission: Submission) -> list[EarlierRules]:
        round_id = submission.round_id
        if not round_id or (submission.refusal and submission.refusal[0] not in ROUND_CHECKS):
            return []
        deadline = self.passed_deadline(round_id)
        found: dict[str, EarlierRules] = {}
        for number, original in self._commits_to_try(submission):
            if not (old := self.past.rules_at(round_id, number)) or old.commit in found:
                continue
            if deadline and (model := self.model(submission)).is_readable:
                old = old._replace(rules=self.with_metadata_of(deadline, old.rules), model=model)
            if original:
                old = old._replace(rules=_taking(old.rules, submission), original=original)
            found[old.commit] = old
        return list(found.values())

    @functools.cached_property
    def _files_by_round(self) -> defaultdict[str, list[Submission]]:
        files = defaultdict(list)
        for submission in self.hub.files.submissions:
            files[submission.round_id or ""].append(submission)
        return files

    def _closing_commit(self, round_id: str) -> int | None:
        """Return the position of the last commit before a round closed, once it has closed."""
        closed = self.round(round_id).closed_at
        if not (self.history.commits and closed and closed < self.now):
            return None
        listed = self.past.config.first_listing(round_id)
        return max(self.history.commit_number_at(closed.timestamp()), listed)

    def _own_commit(
        self, round_id: str, files: Sequence[Submission], pick: Callable[..., float]
    ) -> int | None:
        """Return the position of the commit whose configuration a closed round has.

        That is the last commit before the round closed. If the round has no deadline and its files
        came after that, as in an import, their own commit counts. `pick` chooses among those.
        """
        closed = self.round(round_id).closed_at
        if not self.history.commits or (closed and self.now <= closed):
            return None
        if closed and self.deadline(round_id):
            return self._closing_commit(round_id)
        versions = [self.history.first_version_with(submission.parts) for submission in files]
        numbers = [version.number if version else math.inf for version in versions]
        at_closing = self.history.commit_number_at(closed.timestamp()) if closed else math.inf
        number = max(pick(numbers, default=-1), at_closing)
        return None if number == math.inf else int(number)

    def commit_of(self, round_id: str, files: Sequence[Submission]) -> int | None:
        """Return the position of the commit whose configuration a round with these files has.

        The result is None if the round has today's configuration.
        """
        # Without a deadline, a round goes on for as long as it gets files.
        of_teams = [one for one in files if one.model_id not in self.hub.settings.computed_ids]
        number = self._own_commit(round_id, of_teams or files, max)
        is_known = number is not None and self.past.configuration_at(round_id, number)
        return number if is_known else None

    def hub_at_closing(self, round_id: str, files: Sequence[Submission]) -> Hub | None:
        """Return the hub as it was when a round with these files closed, if git knows that."""
        number = self.commit_of(round_id, files)
        found = None if number is None else self.past.configuration_at(round_id, number)
        return found.hub if found else None

    def earlier_hubs(self) -> list[Hub]:
        """Return each configuration by which some round or some file may be read, latest first."""
        if not self.history.commits:
            return []
        asked = set()
        for round_id in {*self._files_by_round, *self.committed_submissions, *self.hub.rules}:
            files = self._files_by_round.get(round_id, [])
            firsts = [self.history.first_version_with(one.parts) for one in files]
            versions = [*firsts, *map(self._original, files)]
            if self.deadline(round_id):
                versions += chain(*self.committed_submissions.get(round_id, {}).values())
            numbers = {version.number for version in versions if version and version.files}
            if (closing := self.commit_of(round_id, [])) is not None:
                numbers.add(closing)
            asked |= {(number, round_id) for number in numbers}
        found = (self.past.configuration_at(r, number) for number, r in sorted(asked, reverse=True))
        return list({id(one.hub): one.hub for one in found if one}.values())


def _taking(rules: Rules, submission: Submission) -> Rules:
    """Return the rules so that they also take a file's present format."""
    if not isinstance(rules, RoundRules) or submission.format in rules.file_formats:
        return rules
    return replace(rules, file_formats=(*rules.file_formats, submission.format))
