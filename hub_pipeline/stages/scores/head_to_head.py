"""Each pair of models is compared here by the ratio of their WIS, with an interval."""

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import scatter_to_matrix, to_numpy
from hub_pipeline.common.groups import renumber, rows_by_group
from hub_pipeline.stages.scores.target_scores import TargetScores
from hub_pipeline.stats.comparison import jackknife_half_widths, shared_totals


@np.errstate(divide="ignore", invalid="ignore")
def pairwise_comparisons(target_scores: TargetScores, column: str) -> pa.Table:
    """Return the rows of the table `comparisons` for one target, by one column of scores."""
    task, model, wis = (to_numpy(target_scores.rows[n]) for n in ("_task", "_model", column))
    numbers, model = renumber(model)
    tasks, task = renumber(task)
    scores = scatter_to_matrix(task, model, wis, (len(tasks), len(numbers)))
    rounds = np.unique(to_numpy(target_scores.tasks["round_id"].take(tasks)), return_inverse=True)[
        1
    ]
    by_round = [scores[some] for some in rows_by_group(rounds)]
    # round x model x other model
    totals = np.array([shared_totals(some) for some in by_round])
    counts = np.array([shared_totals(some * 0 + 1) for some in by_round])
    first, second = np.nonzero(counts.any(axis=0) & ~np.eye(len(numbers), dtype=bool))
    own = totals[:, first, second]
    other = totals[:, second, first]
    n = counts[:, first, second]
    ratio = own.sum(axis=0) / other.sum(axis=0)
    widths = jackknife_half_widths(own, other, n > 0)
    results = {"wis_ratio": ratio, "lower": ratio / np.exp(widths), "upper": ratio * np.exp(widths)}
    return pa.table(
        {
            "target": pa.repeat(target_scores.target, len(first)),
            "model_id": target_scores.models["model_id"].take(numbers[first]),
            "other_model_id": target_scores.models["model_id"].take(numbers[second]),
            "n_forecasts": n.sum(axis=0).astype(np.int64),
            "n_rounds": (n > 0).sum(axis=0),
            **{name: pa.array(of, mask=~np.isfinite(of)) for name, of in results.items()},
        }
    )
