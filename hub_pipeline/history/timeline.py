"""The one timeline that verdicts, ensembles, weights, the baseline, scores and dashboards ask."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime

from hub_pipeline.common import clock
from hub_pipeline.common.files import digest
from hub_pipeline.history.arrivals import Arrival, arrival_of, first_arrival
from hub_pipeline.history.closing import Round, round_of
from hub_pipeline.hub.base import EarlierRules, Hub
from hub_pipeline.hub.history.versions import Version, version_at
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.submission import Submission

# With fewer of its files on time, a hub is retrospective, or was imported in one commit.
_ENOUGH_ON_TIME = 0.75
# Faults of a file's name that an earlier tasks.json may not have found.
_ROUND_CHECKS = ("round_id_valid", "valid_config")


class Timeline:
    def __init__(self, hub: Hub) -> None:
        self.hub, self.now = hub, clock.now()
        self.round = functools.cache(self._round)
        self.arrival = functools.cache(self._arrival)
        self.versions = functools.cache(self._versions)
        self._with_schema: dict[tuple[int, int], Rules] = {}
        self._own_rules: dict[str, Rules] = {}
        # The accepted files, once the rules are settled: by round, and by model and round.
        self._files: dict[str, list[Submission]] = defaultdict(list)
        self.accepted: dict[tuple[str, str], Submission] = {}

    def _round(self, round_id: str) -> Round:
        return round_of(self.hub, round_id, self.now)

    def _versions(self, submission: Submission) -> list[Version]:
        history = self.hub.history
        return history.versions(history.name_of(submission.parts[0])) if history.commits else []

    def files(self, round_id: str) -> list[Submission]:
        """The accepted ones, once the rules are settled."""
        return self._files.get(round_id, [])

    # Deadlines

    @functools.cached_property
    def reason_for_no_deadlines(self) -> str | None:
        """Completes "No file counts as late, since ...". None if the hub keeps deadlines."""
        hub, keep = self.hub, self.hub.settings.deadlines.keep
        if keep is False:
            return "deadlines.keep is false"
        if not hub.history.is_whole:
            return "only a clone's whole history tells when files came"
        if keep:
            return None
        if hub.schema.scenario:
            return "this is a scenario hub"
        cutoffs = [(s, self.round(s.round_id).cutoff_at) for s in hub.submissions if s.round_id]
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
        return self.reason_for_no_deadlines is None

    def deadline(self, round_id: str) -> datetime | None:
        """The round's cut-off, if it is kept. Nobody can tell who met one before the hub began."""
        cutoff = self.round(round_id).cutoff_at if self.keeps_deadlines else None
        began = 0 if self.hub.settings.deadlines.keep else self.hub.history.began
        return cutoff if cutoff and cutoff.timestamp() >= (began or 0) else None

    def is_past(self, round_id: str) -> bool:
        """Whether its cut-off has passed, kept or not."""
        cutoff = self.round(round_id).cutoff_at
        return bool(cutoff and cutoff < self.now)

    def passed_deadline(self, round_id: str) -> datetime | None:
        deadline = self.deadline(round_id)
        return deadline if deadline and deadline < self.now else None

    def _arrival(self, submission: Submission) -> Arrival:
        versions = self.versions(submission)
        if not (deadline := submission.round_id and self.deadline(submission.round_id)):
            return Arrival(first_arrival(versions))
        return arrival_of(
            versions, self.hub.history.content_of(submission.parts), deadline, self.now
        )

    def model(self, submission: Submission) -> Model:
        """After its round's cut-off, as the metadata stood then, under the id that it had."""
        hub, model_id = self.hub, submission.model_id or ""
        if not (deadline := self.passed_deadline(submission.round_id or "")):
            return hub.model(model_id)
        if not (then := version_at(self.versions(submission), deadline.timestamp())):
            model = hub.model_at(model_id, deadline.timestamp())
            return model if model.is_readable else hub.model(model_id)
        claim = hub.claim_of(min(then.files))
        return replace(
            hub.model_at(claim[0] if claim else model_id, deadline.timestamp()), model_id=model_id
        )

    def mark(self, round_id: str) -> str:
        """Changes whenever the timing or the metadata of one of the round's files does."""
        return digest(
            self.passed_deadline(round_id),
            [(self.arrival(s), self.model(s).fingerprint) for s in self.files(round_id)],
        )

    # Rules

    def with_metadata_of(self, moment: datetime, rules: Rules) -> Rules:
        schema = self.hub.metadata_schema_at(moment.timestamp())
        if not isinstance(rules, RoundRules) or schema == rules.metadata_schema:
            return rules
        key = id(rules), id(schema)
        if key not in self._with_schema:
            self._with_schema[key] = replace(rules, metadata_schema=schema)
        return self._with_schema[key]

    def earlier_rules(self, submission: Submission) -> EarlierRules | None:
        """Those under which a file that is as it was committed came, for a second chance."""
        hub, round_id = self.hub, submission.round_id
        if not round_id or (submission.refusal and submission.refusal[0] not in _ROUND_CHECKS):
            return None
        version = hub.history.first_with(submission.parts)
        if not version and submission.model_id in hub.settings.computed_ids:
            files = [other for other in hub.submissions if other.round_id == round_id]
            number = self._own_commit(round_id, files, min)
            return None if number is None else hub.rules_at(round_id, number)
        old = hub.rules_at(round_id, version.number) if version else None
        deadline = self.passed_deadline(round_id) if old else None
        if old and deadline and (model := self.model(submission)).is_readable:
            return EarlierRules(old.commit, self.with_metadata_of(deadline, old.rules), model)
        return old

    def _own_commit(
        self, round_id: str, files: list[Submission], pick: Callable[..., float]
    ) -> int | None:
        """The commit whose rules a closed round has: the last before it closed.

        Where its files all came or changed after that, as in an import, the rules of their time.
        """
        closed = self.round(round_id).closed_at
        if not self.hub.history.commits or (closed and self.now <= closed):
            return None
        versions = [self.hub.history.first_with(submission.parts) for submission in files]
        numbers = [version.number if version else math.inf for version in versions]
        of_files = pick(numbers, default=-1)
        number = max(
            of_files, self.hub.history.number_at(closed.timestamp()) if closed else math.inf
        )
        return None if number == math.inf else int(number)

    def settle_rules(self, accepted: Mapping[Submission, bool]) -> None:
        """Give analysis each round's rules. `accepted` says which files needed earlier ones."""
        hub, files = self.hub, self._files
        files.clear()
        for submission in accepted:
            files[str(submission.round_id)].append(submission)
            self.accepted[str(submission.model_id), str(submission.round_id)] = submission
        shared, found = dict[object, Rules](), dict[str, Rules]()
        for round_id, some in files.items():
            today = hub.todays_rules.get(round_id)
            olds = filter(None, (self.earlier_rules(s) for s in some if accepted[s]))
            earlier = [rules for _, rules in sorted({o.commit: o.rules for o in olds}.items())]
            if not (own := self._rules_then(round_id, some) or today or next(iter(earlier), None)):
                continue
            self._own_rules[round_id] = own
            earlier = [old for old in earlier if old.specs != own.specs]
            if today and today.core == own.core and not any(map(accepted.get, some)):
                own = today  # They differ only in allowed dates, so more rounds can share them.
            later = None if today is own else today
            key = tuple(map(id, [own, *earlier, later]))
            if key not in shared:
                shared[key] = own.with_editions(earlier, later)
            found[round_id] = shared[key]
        hub.use_rules(found)

    def _rules_then(self, round_id: str, files: list[Submission]) -> Rules | None:
        # Without a deadline, a round goes on for as long as it gets files.
        number = self._own_commit(round_id, files, min if self.deadline(round_id) else max)
        old = None if number is None else self.hub.rules_at(round_id, number)
        return old.rules if old else None

    def rules(self, round_id: str) -> Rules:
        """Those of the round's own time alone, which the forecasts that we make follow."""
        if round_id not in self._own_rules:
            self._own_rules[round_id] = self._rules_then(round_id, []) or self.hub.rules[round_id]
        return self._own_rules[round_id]
