"""Once the files are validated, each round is given the rules that its forecasts are read by."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.submission import Submission


@dataclass(frozen=True)
class ResolvedRounds:
    """Each round's accepted files and rules.

    Attributes:
        timeline: The hub's timeline.
        rules: For each round with accepted files, the rules in force when it closed, together
            with any other versions that accepted one of its files.
        closing_rules: For the same rounds, the rules in force when each closed, alone.
        files: For the same rounds, the accepted files.
    """

    timeline: Timeline
    rules: Mapping[str, Rules]
    closing_rules: Mapping[str, Rules]
    files: Mapping[str, Sequence[Submission]]

    def rules_at_closing(self, round_id: str) -> Rules:
        """Return the rules in force when a round closed. The pipeline's forecasts follow these."""
        return (
            self.closing_rules.get(round_id)
            or self.timeline.rules_at_closing(round_id, [])
            or self.timeline.hub.rules[round_id]
        )


def resolve_rounds(timeline: Timeline, accepted: Mapping[Submission, bool]) -> ResolvedRounds:
    """Work out the rules of each round that has accepted files.

    Args:
        timeline: The hub's timeline.
        accepted: Each accepted file, with whether it needed earlier rules than today's.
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
    rules = {}
    closing_rules = {}
    for round_id, submissions in (closed | files).items():
        today = timeline.hub.rules.get(round_id)
        needing_earlier = [submission for submission in submissions if accepted[submission]]
        by_commit = {
            old.commit: old.rules for old in map(timeline.earlier_rules, needing_earlier) if old
        }
        earlier = [by_commit[commit] for commit in sorted(by_commit)]
        own = timeline.rules_at_closing(round_id, submissions) or today or next(iter(earlier), None)
        if not own:
            continue
        closing_rules[round_id] = own
        others = tuple(old for old in earlier if old.specs != own.specs)
        if today and today.base_fingerprint == own.base_fingerprint and not needing_earlier:
            own = today  # They differ only in allowed dates, so more rounds can share them.
        rules[round_id] = combine(own, others, None if today == own else today)
    return ResolvedRounds(timeline, rules, closing_rules, files)
