"""A stage receives everything that it may depend on as one frozen value."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.history.resolved_rounds import ResolvedRounds
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache


@dataclass(frozen=True, kw_only=True)
class StageInputs:
    """What a stage is given, besides the tables of earlier stages.

    Attributes:
        hub: The hub. After validation, its closed rounds have the rules of their time.
        rounds: Each round's accepted files and rules. It has no round before validation.
        cache: What earlier runs learnt about the hub's files.
        scratch: A folder for temporary files.
        stopwatch: Where the run's time is counted.
        scheduler: The address of a Dask scheduler to validate on, if any.
        revalidate: The files to validate again even if nothing about them has changed.
    """

    hub: Hub
    rounds: ResolvedRounds
    cache: FileCache
    scratch: Path
    stopwatch: Stopwatch
    scheduler: str | None = None
    revalidate: Collection[str] = ()

    @property
    def timeline(self) -> Timeline:
        """The hub's deadlines and history."""
        return self.rounds.timeline

    def with_rounds(self, rounds: ResolvedRounds) -> "StageInputs":
        """Return a copy in which the rounds, and the hub, have the resolved rules."""
        return replace(self, hub=self.hub.with_rules(rounds.rules), rounds=rounds)
