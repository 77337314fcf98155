"""Pairwise relative skill (Cramer et al. 2022), added up one round and target at a time."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import Array, ordered_sum
from hub_pipeline.common.groups import first_rows, group_numbers, rank_within, rows_by_group
from hub_pipeline.common.parallel import in_portions
from hub_pipeline.warehouse.tables.scores import METRICS

RELATIVE = ("wis", "ae_median")
_WIS, _AE = map(METRICS.index, RELATIVE)


@np.errstate(divide="ignore", invalid="ignore")
def relative_skill(shared: Array, is_rival: Array, baseline: int | None = None) -> Array:
    """`shared[..., i, j]` is model i's total score on the tasks that j has too.

    Gives the geometric mean of each model's ratios to the rivals that it shares tasks with. NaN
    for one that shares none with another rival, nor with the baseline.
    """
    theirs = np.swapaxes(shared, -1, -2)
    comparable = (shared > 0) & (theirs > 0)
    counted = comparable & is_rival
    logs = np.where(counted, np.log(shared / theirs), 0)
    skill = np.exp(ordered_sum(logs, -1) / counted.sum(axis=-1))
    place = np.arange(len(is_rival))
    others = (place[:, None] != place) & (is_rival | (place == baseline))
    return np.where((comparable & others).any(axis=-1), skill, np.nan)


def on_like_levels(levels: Array, is_rival: Array) -> Array:
    """Which forecasts of task x model have the levels that most rivals have in that task.

    `levels` numbers each set of levels, the larger sets higher, with -1 for none.
    """
    sets = np.unique(levels[levels >= 0])[::-1]
    if len(sets) < 2:
        return levels >= 0
    votes = np.array([((levels == one) & is_rival).sum(axis=1) for one in sets])
    return levels == sets[votes.argmax(axis=0)][:, None]


@dataclass(frozen=True)
class Board:
    """The scores of one round and target."""

    # One row for each task, sorted.
    tasks: pa.Table
    # `source/model_id`, sorted.
    models: list[str]
    # task x model x metric, NaN where there is none.
    values: Array
    # task x model: whether its WIS can be compared with the others'.
    is_like: Array
    _sums: dict[bytes, tuple[Array, Array]] = field(default_factory=dict, init=False)

    def take(self, tasks: Array) -> "Board":
        return Board(self.tasks.filter(tasks), self.models, self.values[tasks], self.is_like[tasks])

    @functools.cached_property
    def _terms(self) -> tuple[Array, Array, Array]:
        """task x model x term; and task x 2 x model: the relative metrics, and where they count."""
        values, has = self.values, ~np.isnan(self.values)
        extra = np.stack([has.any(axis=2), has[:, :, _WIS] & ~self.is_like], axis=2)
        present = np.stack([has[:, :, _WIS] & self.is_like, has[:, :, _AE]], axis=1)
        scores = np.where(present, values[:, :, [_WIS, _AE]].swapaxes(1, 2), 0)
        return np.concatenate([np.where(has, values, 0), has, extra], axis=2), scores, present

    def sums(self, groups: Array) -> tuple[Array, Array]:
        """group x model x term, and group x 2 x model x model. Columns often group tasks alike."""
        if (key := groups.tobytes()) not in self._sums:
            terms, scores, present = self._terms
            sums = np.array([terms[rows].sum(axis=0) for rows in rows_by_group(groups)])
            # Side by side, each group padded to the longest, so that one product does them all.
            place = rank_within(groups)
            left, right = np.zeros((2, len(sums), 2, place.max() + 1, len(self.models)))
            left[groups, :, place], right[groups, :, place] = scores, present
            self._sums[key] = sums, left.swapaxes(2, 3) @ right
        return self._sums[key]


class Tally:
    """Running sums for some models, in groups of tasks. A group is a (column, value)."""

    def __init__(self, models: Sequence[str], columns: Sequence[str | None]) -> None:
        self.models, self._columns = list(models), columns
        self._places = {model: n for n, model in enumerate(models)}
        # model x (metric sums, metric counts, tasks, tasks on other levels); and 2 x model x model
        self._sums: dict[tuple[str | None, str | None], tuple[Array, Array]] = {}

    def add(self, board: Board) -> None:
        own = np.array([self._places[model] for model in board.models])
        n = len(self.models)
        pairs = (own[:, None] * n + own).ravel()
        n_tasks = len(board.tasks)
        for column in self._columns:
            labels = board.tasks[column] if column else pa.nulls(n_tasks, pa.string())
            groups = group_numbers([labels], n_tasks)
            firsts = labels.take(first_rows(groups)).cast(pa.string())
            for label, sums, shared in zip(firsts.to_pylist(), *board.sums(groups), strict=True):
                if (column, label) not in self._sums:
                    self._sums[column, label] = np.zeros((n, sums.shape[1])), np.zeros((2, n, n))
                held = self._sums[column, label]
                if len(own) == n:
                    np.add(held[0], sums, out=held[0])
                    np.add(held[1], shared, out=held[1])
                else:
                    held[0][own] += sums
                    held[1].reshape(2, -1)[:, pairs] += shared.reshape(2, -1)

    def results(self, baseline: str | None) -> Iterator[pa.Table]:
        """One row for each group and model that has a score in it."""
        is_rival = np.array([model.startswith("submitted/") for model in self.models])
        candidates = [
            self._places.get(f"{source}/{baseline}") for source in ("submitted", "computed")
        ]
        base = next((place for place in candidates if place is not None), None)
        sources, ids = (
            pa.array(part) for part in zip(*(m.split("/", 1) for m in self.models), strict=True)
        )
        for keys in in_portions(self._sums, lambda _: len(self.models) ** 2, 10**6):
            sums, shared = (np.array([self._sums[key][n] for key in keys]) for n in (0, 1))
            skill = relative_skill(shared, is_rival, base)  # group x 2 x model
            scale = np.full(skill.shape[:2], np.nan) if base is None else skill[:, :, base]
            skill = skill / np.nan_to_num(scale, nan=1)[:, :, None]
            group, model = np.nonzero(sums[:, :, -2])
            rows, n = sums[group, model], len(METRICS)
            with np.errstate(invalid="ignore"):
                numbers = dict(zip(METRICS, (rows[:, :n] / rows[:, n : 2 * n]).T, strict=True))
            numbers |= {
                f"relative_{name}": skill[group, k, model] for k, name in enumerate(RELATIVE)
            }
            yield pa.table(
                {
                    "by_column": pa.array([key[0] for key in keys], pa.string()).take(group),
                    "by_value": pa.array([key[1] for key in keys], pa.string()).take(group),
                    "model_id": ids.take(model),
                    "source": sources.take(model),
                    "n_forecasts": rows[:, -2].astype(np.int64),
                    "n_unlike": rows[:, -1].astype(np.int64),
                    "baseline": pa.array(
                        [None if np.isnan(s) else baseline for s in scale[:, 0]], pa.string()
                    ).take(group),
                    **{
                        name: pa.array(values, from_pandas=True) for name, values in numbers.items()
                    },
                }
            )
