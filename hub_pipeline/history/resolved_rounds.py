"""Once the files are validated, each round is given the rules that its forecasts are read by."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.seasons import rules_in_union
from hub_pipeline.hub.submission import Submission


@dataclass(frozen=True)
class ResolvedRounds:
    """Each round's accepted files and rules.

    Attributes:
        timeline: The hub's timeline.
        rules: For each round with accepted files, the rules in force when it closed, together
            with any other versions that accepted one of its files, in the warehouse's columns.
        closing_rules: For the same rounds, the rules in force when each closed, alone and in
            the columns of their own season.
        files: For the same rounds, the accepted files.
    """

    timeline: Timeline
    rules: Mapping[str, Rules]
    closing_rules: Mapping[str, Rules]
    files: Mapping[str, Sequence[Submission]]

    def rules_at_closing(self, round_id: str) -> Rules:
        """Return the rules in force when a round closed. The pipeline's forecasts follow these."""
        return self.closing_rules.get(round_id) or self.hub_of(round_id).rules[round_id]

    def commit_of(self, round_id: str) -> int | None:
        """Return the position of the commit that configures a round, or None for today's."""
        return self.timeline.commit_of(round_id, self.files.get(round_id, ()))

    def hub_of(self, round_id: str) -> Hub:
        """Return the hub as it was configured when a round closed, or else as it is today."""
        then = self.timeline.hub_at_closing(round_id, self.files.get(round_id, ()))
        return then or self.timeline.hub


def resolve_rounds(
    timeline: Timeline, accepted: Mapping[Submission, str | None], schema: Schema
) -> ResolvedRounds:
    """Work out the rules of each round that has accepted files.

    Args:
        timeline: The hub's timeline.
        accepted: Each accepted file, with the commit whose rules it needed in place of today's.
        schema: The warehouse's columns.
    """
    files: dict[str, list[Submission]] = {}
    for submission in accepted:
        files.setdefault(str(submission.round_id), []).append(submission)
    # A closed round needs its rules even if no file of that time is accepted, or there, today.
    without_accepted = {one.round_id for one in timeline.hub.files.submissions if one.round_id}
    if timeline.hub.settings.trains_weights:
        without_accepted |= timeline.committed_submissions.keys()
    closed: dict[str, list[Submission]] = {
        r: [] for r in sorted(without_accepted) if timeline.passed_deadline(r)
    }
    combine = functools.cache(Rules.with_other_versions)
    in_union = functools.partial(rules_in_union, union=schema)
    rules = {}
    closing_rules = {}
    for round_id, submissions in (closed | files).items():
        today = timeline.hub.rules.get(round_id)
        needing_earlier = [submission for submission in submissions if accepted[submission]]
        by_commit = {
            old.commit: old.rules
            for submission in needing_earlier
            for old in timeline.earlier_rules(submission)
            if old.commit == accepted[submission]
        }
        earlier = [by_commit[commit] for commit in sorted(by_commit)]
        then = timeline.hub_at_closing(round_id, submissions)
        own = then.rules[round_id] if then else today or next(iter(earlier), None)
        if not own:
            continue
        closing_rules[round_id] = own
        others = tuple(old for old in earlier if old.specs != own.specs)
        if today and today.base_fingerprint == own.base_fingerprint and not needing_earlier:
            own = today  # They differ only in allowed dates, so more rounds can share them.
        later = None if not today or today == own else in_union(today)
        rules[round_id] = combine(in_union(own), tuple(map(in_union, others)), later)
    return ResolvedRounds(timeline, rules, closing_rules, files)
