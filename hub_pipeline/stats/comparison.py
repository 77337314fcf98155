"""Models are compared in pairs, on the tasks that both forecast (Cramer et al., 2022)."""

import numpy as np

from hub_pipeline.stats.arrays import Array

# A model whose total score is over so many times that of the median model is absurd.
ABSURD_FACTOR = 100
_ROUNDS_IN_A_BLOCK = 4
_FEWEST_BLOCKS = 3


def shared_totals(scores: Array) -> Array:
    """Return a matrix whose cell `[i, j]` is model i's total score on the tasks that j has too.

    Args:
        scores: Shape (task, model).
    """
    is_scored = ~np.isnan(scores)
    return np.asarray(np.where(is_scored, scores, 0).T @ is_scored.astype(float))


def are_absurd(scores: Array, is_peer: Array) -> Array:
    """Return which models have a total over `ABSURD_FACTOR` times that of their tasks' medians.

    A model whose tasks' medians add up to 0 is never absurd.

    Args:
        scores: Shape (task, model).
        is_peer: Which models the medians are taken over, shape (model,).
    """
    if not is_peer.any():
        return is_peer
    ordered = np.sort(scores[:, is_peer], axis=1)  # NaN comes last.
    n_peers = (~np.isnan(ordered)).sum(axis=1)
    tasks = np.arange(len(scores))
    medians = ordered[tasks, (n_peers - 1) // 2] / 2 + ordered[tasks, n_peers // 2] / 2
    if is_peer.sum() > 2:
        # The median of two scores is half of an absurd one, which would then hide itself.
        medians = np.where(n_peers == 2, ordered[:, 0], medians)
    counts = ~np.isnan(scores) & (n_peers > 0)[:, None]
    usual = np.where(counts, medians[:, None], 0).sum(axis=0)
    own = np.where(counts, scores, 0).sum(axis=0)
    return np.asarray((usual > 0) & (own > ABSURD_FACTOR * usual))


@np.errstate(invalid="ignore")
def standardized_ranks(scores: Array, sets_scale: Array) -> Array:
    """Return the share of its rivals that each model beats in a task, as a mean over its tasks.

    Its rivals are the other models that set the scale. A tie counts half, and a task without a
    rival does not count.

    Args:
        scores: Shape (task, model).
        sets_scale: Shape (model,).
    """
    order = np.argsort(scores, axis=1)
    ordered = np.take_along_axis(scores, order, axis=1)
    is_rival = sets_scale[order] & ~np.isnan(ordered)
    n_so_far = is_rival.cumsum(axis=1)
    n_all = n_so_far[:, -1:]
    # Equal scores stand together, and share the counts at both ends of their run.
    is_first = ordered != np.c_[np.full(len(scores), np.nan), ordered[:, :-1]]
    is_last = np.roll(is_first, -1, axis=1)
    n_better = np.maximum.accumulate(np.where(is_first, n_so_far - is_rival, 0), axis=1)
    n_not_worse = np.minimum.accumulate(np.where(is_last, n_so_far, n_all)[:, ::-1], axis=1)[
        :, ::-1
    ]
    n_beaten = n_all - n_not_worse + (n_not_worse - n_better - is_rival) / 2
    counts = ~np.isnan(ordered) & (n_all > is_rival)
    shares = n_beaten[counts] / (n_all - is_rival)[counts]
    totals = np.bincount(order[counts], shares, len(sets_scale))
    return np.asarray(totals / np.bincount(order[counts], minlength=len(sets_scale)))


@np.errstate(divide="ignore", invalid="ignore")
def relative_skill(totals: Array, sets_scale: Array, baseline: int | None = None) -> Array:
    """Return the geometric mean of each model's score ratios to the models that set the scale.

    Args:
        totals: The result of `shared_totals`.
        sets_scale: Which models set the scale, shape (model,). The pipeline's own models do not.
        baseline: The position of the baseline model, if there is one.

    Returns:
        Shape (model,). NaN for a model that shares no task with another model that sets the scale,
        nor with the baseline.
    """
    is_comparable = (totals > 0) & (totals.T > 0)
    counts = is_comparable & sets_scale
    log_ratios = np.where(counts, np.log(totals / totals.T), 0)
    skill = np.exp(log_ratios.sum(axis=1) / counts.sum(axis=1))
    np.fill_diagonal(is_comparable, False)
    is_reference = sets_scale | (np.arange(len(sets_scale)) == baseline)
    return np.where((is_comparable & is_reference).any(axis=1), skill, np.nan)


def scaled_skill(skill: Array, totals: Array, sets_scale: Array, baseline: int) -> Array:
    """Divide each model's relative skill by the baseline's.

    The result is NaN for a model that no chain of shared tasks links to the baseline. The arguments
    are the result and the arguments of `relative_skill`.
    """
    is_comparable = (totals > 0) & (totals.T > 0)
    is_baseline = np.arange(len(sets_scale)) == baseline
    is_linked = is_baseline
    while True:
        reached = is_comparable[is_linked & (sets_scale | is_baseline)].any(axis=0)
        if not (reached & ~is_linked).any():
            break
        is_linked = is_linked | reached
    return np.where(is_linked, skill / skill[baseline], np.nan)


@np.errstate(divide="ignore", invalid="ignore")
def jackknife_half_widths(own: Array, other: Array, is_shared: Array) -> Array:
    """Return half the width of a 95% interval for the log of each pair's ratio of scores.

    The interval is a block jackknife over rounds (Künsch, 1989). Tasks are not resampled, since the
    tasks of one round move together, and so do neighbouring rounds.

    Args:
        own: The first model's total score, shape (round, pair).
        other: The second model's total score, in the same shape.
        is_shared: Whether the pair shares a task in the round, in the same shape.

    Returns:
        Shape (pair,), with NaN for a pair that shares too few rounds.
    """
    n_blocks = is_shared.sum(axis=0) // _ROUNDS_IN_A_BLOCK
    if not (n_blocks >= _FEWEST_BLOCKS).any():
        return np.full(len(n_blocks), np.nan)
    from scipy.special import stdtrit  # SciPy is slow to import.

    # The remainder joins the last block.
    block = np.minimum((is_shared.cumsum(axis=0) - 1) // _ROUNDS_IN_A_BLOCK, n_blocks - 1)
    left_out = np.array(
        [
            np.log((own * (block != b)).sum(axis=0) / (other * (block != b)).sum(axis=0))
            for b in range(n_blocks.max())
        ]
    )
    exists = np.arange(n_blocks.max())[:, None] < n_blocks
    mean = left_out.sum(axis=0, where=exists) / n_blocks
    variance = (n_blocks - 1) / n_blocks * ((left_out - mean) ** 2).sum(axis=0, where=exists)
    widths = stdtrit(n_blocks - 1, 0.975) * np.sqrt(variance)
    return np.where((n_blocks >= _FEWEST_BLOCKS) & np.isfinite(widths), widths, np.nan)
