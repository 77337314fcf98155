"""Weights from each member's recent relative WIS."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hub_pipeline.analysis.ensembles.membership import Member
from hub_pipeline.analysis.ensembles.track_record import PastScores, TrackRecord
from hub_pipeline.analysis.observations.known import Knowledge
from hub_pipeline.analysis.scores.comparison import relative_skill
from hub_pipeline.common.arrays import Array
from hub_pipeline.common.files import digest
from hub_pipeline.common.text import counted
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.settings import Ensemble, Training
from hub_pipeline.warehouse.draft import Draft

# A model is ranked once it has this share of the scored tasks that the busiest member has.
_ENOUGH = 0.25
# With max_weight and no theta, the search for the largest theta starts here.
_STEEPEST = 100.0


def training_rounds(
    knowledge: Knowledge, training: Training, round_id: str, rounds: Iterable[str]
) -> list[str]:
    """The last rounds that closed before this one."""
    day = knowledge.closing_day(round_id)
    earlier = sorted(
        (closed, r) for r in rounds if day and (closed := knowledge.closing_day(r)) and closed < day
    )
    return [r for _, r in earlier[-training.window :]]


def _matrix(past: Sequence[PastScores], target: str, models: Sequence[str]) -> Array:
    """task x member"""
    parts = [np.empty((0, len(models)))]
    for one in past:
        padded = np.pad(one.wis[one.targets == target], ((0, 0), (0, 1)), constant_values=np.nan)
        parts.append(padded[:, [one.models.index(m) if m in one.models else -1 for m in models]])
    return np.concatenate(parts)


def _relative(wis: Array) -> Array:
    """Among the members that have enough scores. NaN for the others."""
    is_scored = ~np.isnan(wis)
    is_ranked = is_scored.sum(axis=0) >= max(1, _ENOUGH * is_scored.sum(axis=0).max())
    # A model without any error has no ratio to the others, and must not lose its rank by that.
    shared = np.maximum(np.nan_to_num(wis), 1e-12 * is_scored).T @ is_scored.astype(float)
    return np.where(is_ranked, relative_skill(shared, is_ranked), np.nan)


def _shares(skill: Array, given: Array, training: Training) -> Array:
    def at(theta: float) -> Array:
        weights = given * np.exp(np.maximum(-theta * (skill - skill.min()), -600))
        return np.asarray(weights / weights.sum())

    if training.max_weight is None:
        return at(training.theta)
    low = 0.0
    high = training.theta if "theta" in training.model_fields_set else _STEEPEST
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if at(middle).max() <= training.max_weight else (low, middle)
    return at(low)


def weigh_by_skill(
    members: Sequence[Member], past: Sequence[PastScores], training: Training
) -> None:
    """Set the weight and the reason of one round's and one target's members."""
    wis = _matrix(past, members[0].target, [member.model_id for member in members])
    skill = _relative(wis)
    n_scored = (~np.isnan(wis)).sum(axis=0)
    given = np.array([member.weight for member in members], float)
    ranked = [n for n in np.argsort(skill, kind="stable") if not np.isnan(skill[n])]
    if len(ranked) < 2:
        for member, share in zip(members, given / given.sum(), strict=True):
            member.weight = float(share)
            member.reason += (
                "; skill plays no part, as too few earlier quantile forecasts of this target "
                "had an observation when the round closed"
            )
        return
    best = ranked[: training.best]
    span = f"the last {counted(len(past), 'round')}"
    shares = dict(zip(best, _shares(skill[best], given[best], training).tolist(), strict=True))
    for n, member in enumerate(members):
        member.weight = shares.get(n)
        if n not in ranked:
            member.reason = (
                "it has too short a record to be ranked: "
                f"{counted(int(n_scored[n]), 'scored forecast')} "
                f"in {span}, where it needs {np.ceil(_ENOUGH * n_scored.max()):,.0f} and some in "
                "common with others"
            )
            continue
        member.reason = (
            f"its relative WIS over {span} was {skill[n]:.2f}, rank {ranked.index(n) + 1} of "
            f"{len(ranked)}, "
        ) + (
            f"which earns {shares[n]:.1%} of the weight"
            if n in shares
            else f"and only the best {training.best} are used"
        )


class Trainer:
    """The weights of one ensemble that has `weights: skill`."""

    def __init__(
        self,
        draft: Draft,
        hub: Hub,
        ensemble: Ensemble,
        knowledge: Knowledge,
        rounds: Mapping[str, str],
    ) -> None:
        self._training, self._knowledge, self._rounds = ensemble.training, knowledge, rounds
        self._record = TrackRecord(draft.database, hub, ensemble, knowledge)

    def _window(self, round_id: str) -> list[str]:
        return training_rounds(self._knowledge, self._training, round_id, self._rounds)

    def fingerprint(self, round_id: str) -> str:
        day = self._knowledge.closing_day(round_id)
        is_theta_given = "theta" in self._training.model_fields_set
        earlier = [(r, self._rounds[r]) for r in self._window(round_id)]
        return digest(earlier, self._knowledge.mark(day), is_theta_given)

    def weigh(self, round_id: str, members: Sequence[Member]) -> None:
        day = self._knowledge.closing_day(round_id)
        past = self._record.scores(self._window(round_id), day) if day else []
        for target in {member.target for member in members}:
            weigh_by_skill([m for m in members if m.target == target], past, self._training)
