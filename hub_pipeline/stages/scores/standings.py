"""The models of one group of tasks are compared with one another here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hub_pipeline.common.arrays import Array
from hub_pipeline.stats.comparison import (
    are_absurd,
    relative_skill,
    scaled_skill,
    shared_totals,
    standardized_ranks,
)
from hub_pipeline.stats.score_catalogue import RELATIVE_SCORES


@dataclass(frozen=True)
class RankingOptions:
    """How models are ranked.

    Attributes:
        baseline: The model that relative scores are scaled to.
        scale: Whether `wis` or `wis_log` ranks the models.
        min_share: A model with a lower share of a group's tasks is dropped from that group.
    """

    baseline: str | None = None
    scale: Literal["natural", "log"] = "natural"
    min_share: float = 0

    @property
    def ranking_column(self) -> str:
        """Return the column of scores that gives `relative_wis` and `standardized_rank`."""
        return "compared_wis_log" if self.scale == "log" else "compared_wis"


class Standings(NamedTuple):
    """How each model did against the others.

    Attributes:
        relative: Shape (score of `RELATIVE_SCORES`, model).
        is_scaled: Whether those are scaled to the baseline.
        sets_scale: Whether a model counts in the others' relative WIS, shape (model,).
        standardized_rank: Shape (model,).
    """

    relative: Array
    is_scaled: bool
    sets_scale: Array
    standardized_rank: Array


def standings_of(
    scores_in: Callable[[str], Array], model_ids: Array, is_teams: Array, options: RankingOptions
) -> Standings:
    """Compare some models by each relative score.

    Args:
        scores_in: Returns the (task, model) matrix of the column of scores with some name.
        model_ids: Each model's id.
        is_teams: Whether each model is a team's. The pipeline's own models set no scale.
        options: How to rank.
    """
    ranking = scores_in(options.ranking_column)
    sets_scale = is_teams & ~are_absurd(ranking, is_teams)
    # The other scores are always on the natural scale, where more models may be absurd.
    sets_natural_scale = sets_scale
    if options.scale == "log":
        sets_natural_scale = is_teams & ~are_absurd(scores_in("compared_wis"), is_teams)
    named = np.flatnonzero(model_ids == options.baseline)
    baseline = int(named[0]) if len(named) else None
    unscaled, scaled = np.full((2, len(RELATIVE_SCORES), len(model_ids)), np.nan)
    for n, score in enumerate(RELATIVE_SCORES):
        is_wis = score.name == "wis"
        totals = shared_totals(ranking if is_wis else scores_in(score.name))
        references = sets_scale if is_wis else sets_natural_scale
        unscaled[n] = relative_skill(totals, references, baseline)
        if baseline is not None:
            scaled[n] = scaled_skill(unscaled[n], totals, references, baseline)
    is_scaled = not np.isnan(scaled).all()
    ranks = standardized_ranks(ranking, sets_scale)
    return Standings(scaled if is_scaled else unscaled, is_scaled, sets_scale, ranks)
