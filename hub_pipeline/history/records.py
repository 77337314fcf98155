"""An earlier file may train a round's weights only if it stood unrevised at that round's
cut-off.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator

from hub_pipeline.history.arrivals import LATE, REVISED
from hub_pipeline.history.git.versions import Version, version_at
from hub_pipeline.history.resolved_rounds import ResolvedRounds
from hub_pipeline.hub.base import Hub

# A file as it is on disk; as it stood at its cut-off, before a revision; or on disk, but late.
CURRENT = "submitted"
ORIGINAL = "original"
CURRENT_IF_LISTED = "listed"


class TrainingFiles:
    """A chooser of the versions of earlier files that may train each round's weights."""

    def __init__(self, hub: Hub, rounds: ResolvedRounds) -> None:
        self._hub = hub
        self._rounds = rounds
        self._timeline = rounds.timeline

    @functools.cached_property
    def _replaced(self) -> dict[str, dict[str, tuple[list[Version], Version]]]:
        """Return, by round and model, each replaced file's versions and its version at the
        cut-off.
        """
        timeline = self._timeline
        hub = self._hub
        on_disk = {(s.model_id, s.round_id): s for s in hub.files.submissions}
        models = {model_id for model_id, _ in on_disk}
        found: dict[str, dict[str, tuple[list[Version], Version]]] = defaultdict(dict)
        if timeline.keeps_deadlines:
            for versions in timeline.history.all_versions().values():
                last = next(version for version in reversed(versions) if version.files)
                model_id, round_id = model_and_round = timeline.past.model_and_round_at(
                    min(last.files)
                ) or (
                    "",
                    "",
                )
                if model_id in models and round_id in hub.rules:
                    deadline = timeline.passed_deadline(round_id)
                    then = version_at(versions, deadline.timestamp()) if deadline else None
                    if then and (
                        model_and_round not in on_disk
                        or timeline.arrival(on_disk[model_and_round]).timing == REVISED
                    ):
                        found[round_id][model_id] = versions, then
        return found

    def of_round(self, earlier: str, later: str) -> dict[str, str]:
        """Return which version of each model's file in round `earlier` may train round `later`."""
        timeline = self._timeline
        deadline = self._timeline.passed_deadline(later)
        found = {}
        for submission in self._rounds.files.get(earlier, ()):
            timing = timeline.arrival(submission).timing
            if timing and deadline:
                then = version_at(timeline.versions(submission), deadline.timestamp())
                content = timeline.history.content_of(submission.parts)
                if not (then and content and content <= then.content):
                    continue
            if timing != REVISED:
                found[str(submission.model_id)] = CURRENT_IF_LISTED if timing == LATE else CURRENT
        for model_id, (versions, original) in self._replaced.get(earlier, {}).items():
            then = version_at(versions, deadline.timestamp()) if deadline else None
            if then and then.content == original.content:
                found[model_id] = ORIGINAL
        return found

    def originals(self) -> Iterator[tuple[str, str, Version]]:
        """Yield the model, round and version of each file that trained before it was replaced."""
        timeline = self._timeline
        deadlines = sorted(filter(None, map(timeline.passed_deadline, self._hub.rules)))
        for round_id, models in sorted(self._replaced.items()):
            own = timeline.passed_deadline(round_id)
            later = [deadline.timestamp() for deadline in deadlines if own and deadline > own]
            for model_id, (versions, original) in sorted(models.items()):
                thens = filter(None, (version_at(versions, time) for time in later))
                if any(then.content == original.content for then in thens):
                    yield model_id, round_id, original
