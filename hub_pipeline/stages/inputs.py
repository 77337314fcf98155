"""A stage receives everything that it may depend on as one frozen value."""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.history.observations import CommittedFile, CommittedObservations
from hub_pipeline.history.resolved_rounds import ResolvedRounds
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.observations.finding import ObservationSources, find_sources
from hub_pipeline.hub.problems.problem import Problem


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
        problems: The problems to store. Only the stages that store problems are given any.
    """

    hub: Hub
    rounds: ResolvedRounds
    cache: FileCache
    scratch: Path
    stopwatch: Stopwatch
    scheduler: str | None = None
    revalidate: Collection[str] = ()
    problems: tuple[Problem, ...] = ()

    @property
    def timeline(self) -> Timeline:
        """Return the hub's deadlines and history."""
        return self.rounds.timeline

    @functools.cached_property
    def observations(self) -> ObservationSources:
        """Return the hub's files of observations, which several stages need."""
        return find_sources(self.hub, self.timeline.hub.with_rules({}), self.cache)

    @functools.cached_property
    def past_observations(self) -> CommittedObservations:
        """Return the finder of the files of observations in earlier commits."""
        return CommittedObservations(self.hub, self.rounds, self.observations, self.cache)

    @functools.cached_property
    def committed_observations(self) -> dict[str, dict[str, CommittedFile]]:
        """Return the files of observations that each closed round had, by round and name."""
        return self.past_observations.by_round()
