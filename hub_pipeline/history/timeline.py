"""The timeline says when each round closed, which files met its deadline, and what its rules
were.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

from hub_pipeline.common import clock
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.history.arrivals import Arrival, arrival_of, first_arrival
from hub_pipeline.history.closing import RoundDates, round_dates
from hub_pipeline.history.git.versions import Version, version_at
from hub_pipeline.history.past_hub import EarlierRules, PastHub
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.submission import Submission

# With fewer of its files on time, a hub is retrospective, or was imported in one commit.
_ENOUGH_ON_TIME = 0.75
# Faults of a file's name that an earlier tasks.json may not have found.
_ROUND_CHECKS = ("round_id_valid", "valid_config")


class Timeline:
    """A hub's rounds and files in time. Validation, ensembles, scores and reports all ask it.

    Attributes:
        hub: The hub, with today's rules.
        now: The time of this run.
        round: Returns a round's dates, given its id.
        arrival: Returns when a submission came, and whether that was in time.
        versions: Returns a submission's committed versions, oldest first.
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
        self._with_schema: dict[tuple[Rules, str], Rules] = {}

    def _round(self, round_id: str) -> RoundDates:
        return round_dates(self.past, round_id, self.now)

    def _versions(self, submission: Submission) -> list[Version]:
        history = self.history
        return history.versions(history.name_of(submission.parts[0])) if history.commits else []

    # Deadlines

    @functools.cached_property
    def reason_for_no_deadlines(self) -> str | None:
        """Return why the hub keeps no deadlines, or None if it keeps them.

        The words complete the sentence "No file counts as late, since ...".
        """
        hub = self.hub
        keep = self.hub.settings.deadlines.keep
        if keep is False:
            return "deadlines.keep is false"
        if not self.history.is_whole:
            return "only a clone's whole history tells when files came"
        if keep:
            return None
        if hub.schema.scenario:
            return "this is a scenario hub"
        cutoffs = [
            (s, self.round(s.round_id).cutoff_at) for s in hub.files.submissions if s.round_id
        ]
        is_on_time = [
            self.now <= cutoff or bool(version_at(self.versions(submission), cutoff.timestamp()))
            for submission, cutoff in cutoffs
            if cutoff
        ]
        if sum(is_on_time) < _ENOUGH_ON_TIME * len(is_on_time):
            return (
                "under three quarters of the files came by their round's cut-off, as in a "
                "retrospective hub or one that was imported in one commit"
            )
        return None

    @property
    def keeps_deadlines(self) -> bool:
        """Return whether a file that comes after its round's cut-off counts as late."""
        return self.reason_for_no_deadlines is None

    def deadline(self, round_id: str) -> datetime | None:
        """Return a round's cut-off if it is kept as a deadline, and otherwise None.

        A cut-off from before the hub's first commit is not kept, as nobody can tell who met it.
        """
        cutoff = self.round(round_id).cutoff_at if self.keeps_deadlines else None
        began = 0 if self.hub.settings.deadlines.keep else self.history.began
        return cutoff if cutoff and cutoff.timestamp() >= (began or 0) else None

    def is_past(self, round_id: str) -> bool:
        """Return whether a round's cut-off has passed, whether or not it is kept as a deadline."""
        cutoff = self.round(round_id).cutoff_at
        return bool(cutoff and cutoff < self.now)

    def passed_deadline(self, round_id: str) -> datetime | None:
        """Return a round's deadline if it is kept and has passed, and otherwise None."""
        deadline = self.deadline(round_id)
        return deadline if deadline and deadline < self.now else None

    def _arrival(self, submission: Submission) -> Arrival:
        versions = self.versions(submission)
        if not (deadline := submission.round_id and self.deadline(submission.round_id)):
            return Arrival(first_arrival(versions))
        return arrival_of(versions, self.history.content_of(submission.parts), deadline, self.now)

    def model(self, submission: Submission) -> Model:
        """Return a submission's model. After the round's cut-off, it has the metadata of that
        time.
        """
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

    # Rules

    def with_metadata_of(self, moment: datetime, rules: Rules) -> Rules:
        """Return the rules with the metadata schema that was committed at an earlier moment."""
        schema = self.past.config.metadata_schema(moment.timestamp())
        if not isinstance(rules, RoundRules) or schema == rules.metadata_schema:
            return rules
        key = rules, fingerprint_of(schema)
        if key not in self._with_schema:
            self._with_schema[key] = replace(rules, metadata_schema=schema)
        return self._with_schema[key]

    def earlier_rules(self, submission: Submission) -> EarlierRules | None:
        """Return the rules in force when an unmodified file was committed.

        The result is None if the file has changed since, or if git does not know those rules.
        """
        hub = self.hub
        round_id = submission.round_id
        if not round_id or (submission.refusal and submission.refusal[0] not in _ROUND_CHECKS):
            return None
        version = self.history.first_version_with(submission.parts)
        if not version and submission.model_id in hub.settings.computed_ids:
            files = [other for other in hub.files.submissions if other.round_id == round_id]
            number = self._own_commit(round_id, files, min)
            return None if number is None else self.past.rules_at(round_id, number)
        old = self.past.rules_at(round_id, version.number) if version else None
        deadline = self.passed_deadline(round_id) if old else None
        if old and deadline and (model := self.model(submission)).is_readable:
            return EarlierRules(old.commit, self.with_metadata_of(deadline, old.rules), model)
        return old

    def _own_commit(
        self, round_id: str, files: Sequence[Submission], pick: Callable[..., float]
    ) -> int | None:
        """Return the position of the commit whose rules a closed round has: the last before
        closing.

        If its files all came or changed after that, as in an import, their own commit counts.
        `pick` chooses among the files' commits.
        """
        closed = self.round(round_id).closed_at
        if not self.history.commits or (closed and self.now <= closed):
            return None
        versions = [self.history.first_version_with(submission.parts) for submission in files]
        numbers = [version.number if version else math.inf for version in versions]
        of_files = pick(numbers, default=-1)
        number = max(
            of_files, self.history.commit_number_at(closed.timestamp()) if closed else math.inf
        )
        return None if number == math.inf else int(number)

    def rules_at_closing(self, round_id: str, files: Sequence[Submission]) -> Rules | None:
        """Return the rules in force when a round with these files closed, if git knows them."""
        # Without a deadline, a round goes on for as long as it gets files.
        number = self._own_commit(round_id, files, min if self.deadline(round_id) else max)
        old = None if number is None else self.past.rules_at(round_id, number)
        return old.rules if old else None
