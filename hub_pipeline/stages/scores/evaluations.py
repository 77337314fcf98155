"""The rounds and tasks that each evaluation covers are chosen here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from statistics import median_low

from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.settings import Evaluation
from hub_pipeline.hub.slices import TaskFilter, task_filter
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.stages.scores.standings import RankingOptions

_LAST_ROUNDS = 4
# A break between seasons is longer than a holiday, and much longer than the usual gap.
_SHORTEST_BREAK_DAYS = 42
_BREAK_IN_GAPS = 3


@dataclass(frozen=True)
class EvaluationScope:
    """The rounds and tasks that one evaluation covers, and how it ranks which models."""

    name: str
    rounds: list[str]
    tasks: TaskFilter
    late: bool
    options: RankingOptions
    excluded_models: list[str]


def _seasons(rounds: Sequence[str]) -> list[Evaluation]:
    """Return an evaluation for each season, or none if the rounds show no break."""
    days = sorted(date.fromisoformat(round_id) for round_id in rounds if is_date(round_id))
    gaps = [(later - earlier).days for earlier, later in pairwise(days)]
    longest = max(_SHORTEST_BREAK_DAYS, _BREAK_IN_GAPS * median_low(gaps or [0]))
    starts = [0, *(n for n, gap in enumerate(gaps, 1) if gap > longest), len(days)]
    seasons: dict[str, Evaluation] = {}
    if len(starts) > 2:
        for start, end in pairwise(starts):
            first = days[start]
            last = days[end - 1]
            name = f"season {first.year}" + (
                f"-{last.year % 100:02}" if last.year > first.year else ""
            )
            name = f"season from {first}" if name in seasons else name
            seasons[name] = Evaluation.model_validate(
                {"name": name, "rounds": {"from": str(first), "until": str(last)}}
            )
    return list(seasons.values())


def evaluation_scopes(
    hub: Hub, scored: Sequence[str], with_team_scores: Callable[[TaskFilter, bool], Sequence[str]]
) -> list[EvaluationScope]:
    """Return the scope of each evaluation in pipeline.yml, or else of the default evaluations.

    Args:
        hub: The hub.
        scored: The rounds with any score, in order.
        with_team_scores: Returns the rounds in which a team has a score, given a filter on tasks
            and whether late forecasts count. `rounds.last` chooses among these.
    """
    evaluations = hub.settings.evaluations
    if evaluations is None:
        recent = {"name": f"last {_LAST_ROUNDS} rounds", "rounds": {"last": _LAST_ROUNDS}}
        seasons = _seasons(sorted(hub.rounds_with_team_files))
        evaluations = [Evaluation(name="all"), Evaluation.model_validate(recent), *seasons]
    found = []
    for one in evaluations:
        tasks = task_filter(hub, one)
        candidates = with_team_scores(tasks, one.late) if one.rounds.last else scored
        rounds = list(filter(one.rounds.includes, candidates))
        if one.rounds.last:
            rounds = rounds[-one.rounds.last :]
        options = RankingOptions(hub.settings.baseline, one.scale, one.min_share)
        found.append(
            EvaluationScope(one.name, rounds, tasks, one.late, options, one.models.exclude)
        )
    return found
