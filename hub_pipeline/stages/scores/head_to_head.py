"""Do two models differ? The ratio of their WIS, with a block jackknife over rounds.

Tasks of one round move together, and so do neighbouring rounds, so tasks are not what is resampled.
"""

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import Array, matrix_of, to_numpy
from hub_pipeline.common.groups import rows_by_group
from hub_pipeline.stages.scores.boards import Board
from hub_pipeline.stages.scores.comparison import shared_totals

_ROUNDS_IN_A_BLOCK, _FEWEST_BLOCKS = 4, 3


@np.errstate(divide="ignore", invalid="ignore")
def half_widths(own: Array, other: Array, is_shared: Array) -> Array:
    """Of the 95% intervals of log ratios, from totals that are round x pair. NaN for none."""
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


@np.errstate(divide="ignore", invalid="ignore")
def comparisons(board: Board) -> pa.Table:
    """Where the hub has also submitted one of our models, its own is meant."""
    task, model, wis = (to_numpy(board.rows[n]) for n in ("_task", "_model", "compared_wis"))
    ids = to_numpy(board.models["model_id"])
    # The submitted come last.
    numbers = np.array(sorted({ids[m]: m for m in np.unique(model)}.values()))
    is_kept = np.isin(model, numbers)
    tasks, task = np.unique(task[is_kept], return_inverse=True)
    shape = len(tasks), len(numbers)
    scores = matrix_of(task, np.searchsorted(numbers, model[is_kept]), wis[is_kept], shape)
    rounds = np.unique(to_numpy(board.tasks["round_id"].take(tasks)), return_inverse=True)[1]
    by_round = [scores[some] for some in rows_by_group(rounds)]
    # round x model x other model
    totals = np.array([shared_totals(some) for some in by_round])
    counts = np.array([shared_totals(some * 0 + 1) for some in by_round])
    first, second = np.nonzero(counts.any(axis=0) & ~np.eye(len(numbers), dtype=bool))
    own, other, n = totals[:, first, second], totals[:, second, first], counts[:, first, second]
    ratio, widths = own.sum(axis=0) / other.sum(axis=0), half_widths(own, other, n > 0)
    results = {"wis_ratio": ratio, "lower": ratio / np.exp(widths), "upper": ratio * np.exp(widths)}
    return pa.table(
        {
            "target": pa.repeat(board.target, len(first)),
            "model_id": board.models["model_id"].take(numbers[first]),
            "other_model_id": board.models["model_id"].take(numbers[second]),
            "n_forecasts": n.sum(axis=0).astype(np.int64),
            "n_rounds": (n > 0).sum(axis=0),
            **{name: pa.array(of, mask=~np.isfinite(of)) for name, of in results.items()},
        }
    )
