"""Each member's recent relative WIS is turned here into its weight, with a reason for the team."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import Array, scatter_to_matrix, to_numpy, with_columns
from hub_pipeline.common.text import count_noun
from hub_pipeline.hub.settings import Training
from hub_pipeline.stages.ensembles.membership import UNRANKED, Member
from hub_pipeline.stats.weights import (
    decay_factors,
    member_skill,
    skill_ranks,
    skill_weights,
    tasks_needed,
)


def _faded(past: pa.Table, rounds: Sequence[str], half_life: float | None) -> pa.Table:
    """Return the scores, each counting half as much for every `half_life` rounds since."""
    if not (half_life and len(past)):
        return past
    age = to_numpy(pc.index_in(past["round_id"], pa.array(rounds)))
    fading = decay_factors(age, half_life)
    return with_columns(past, compared_wis=to_numpy(past["compared_wis"]) * fading)


def _matrix(past: pa.Table, models: Sequence[str]) -> Array:
    """Return the scores as a (task, member) matrix."""
    model = pc.index_in(past["model_id"], pa.array(models))
    past = past.filter(pc.is_valid(model))
    model = to_numpy(model.drop_null())
    tasks, task = np.unique(to_numpy(past["_task"]), return_inverse=True)
    return scatter_to_matrix(task, model, to_numpy(past["compared_wis"]), (len(tasks), len(models)))


def weigh_by_skill(
    members: Sequence[Member], past: pa.Table, rounds: Sequence[str], training: Training
) -> None:
    """Set the weight, the rank and the reason of the members of one round and target.

    Args:
        members: The admitted members, which are changed in place.
        past: Their scores in the training rounds.
        rounds: The training rounds, the latest first.
        training: The ensemble's settings.
    """
    wis = _matrix(_faded(past, rounds, training.half_life), [member.model_id for member in members])
    skill = member_skill(wis)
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
    rank = skill_ranks(skill)
    best = [n for n in ranked if rank[n] <= training.best]
    span = f"the last {count_noun(len(rounds), 'round')}"
    weights = skill_weights(skill, given, best, training.theta, training.max_weight).tolist()
    shares = {n: weights[n] for n in best}
    n_needed = tasks_needed(wis)
    for n, member in enumerate(members):
        member.weight = shares.get(n)
        member.rank = int(rank[n]) if n in ranked else UNRANKED
        member.reserve = None if n in shares else weights[n] if n in ranked else float(given[n])
        if n not in ranked:
            member.reason = (
                "it has too short a record to be ranked: "
                f"{count_noun(int(n_scored[n]), 'scored forecast')} "
                f"in {span}, where it needs {n_needed[n]:,.0f} and some in "
                "common with others"
            )
            continue
        member.reason = (
            f"its relative WIS over {span} was {skill[n]:.2f}, rank {rank[n]} of {len(ranked)}, "
        ) + (
            f"which earns {shares[n]:.1%} of the weight"
            if n in shares
            else f"and only the best {training.best} are used"
        )
