"""One ensemble's samples for one round are drawn and stored here."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import (
    Array,
    matrix_to_lists,
    single_array,
    table_from_rows,
    with_columns,
)
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.stages.ensembles.samples.units import Task, TaskGroup, task_groups
from hub_pipeline.stages.trajectories.reading import SampleReader
from hub_pipeline.stats import resampling
from hub_pipeline.stats.resampling import Id
from hub_pipeline.warehouse.staging_database import StagingDatabase

_sql = sql.Queries(__file__)


class SamplePool:
    """A builder of one ensemble's samples in one round."""

    def __init__(
        self, staging: StagingDatabase, hub: Hub, ensemble: Ensemble, rules: Rules, round_id: str
    ) -> None:
        self._staging = staging
        self._hub = hub
        self._rules = rules
        self._round_id = round_id
        self._ensemble = ensemble
        self._n = ensemble.samples or 0
        found = staging.database.execute(_sql("members"), [ensemble.id, round_id]).fetchall()
        self._seeds = {model_id: (round_id, content) for model_id, content in found}
        self._notes: set[tuple[str, str]] = set()
        # The pool's own ids, for each of the two columns, by what they stand for.
        self._numbers: list[dict[object, int]] = [{}, {}]
        self._is_grouped = False

    def build(self, context: Mapping[str, Any], admitted: pa.Table) -> list[tuple[str, str]]:
        """Draw and store the samples, and return each problem's code with the model it is about.

        `context` holds the variables of the ensemble's SQL templates, and `admitted` its members
        and their stand-ins, with their weights.
        """
        database = self._staging.write()
        with sql.registered(database, admitted=admitted):
            tasks = sql.fetch(database, _sql("tasks", **context, round_id=self._round_id))
        sampled = set(pc.unique(tasks["model_id"]).to_pylist())
        self._notes |= {
            (catalogue.SAMPLES_NOT_SENT.code, model_id) for model_id in self._seeds.keys() - sampled
        }
        self._is_grouped = bool(pc.any(tasks["_is_grouped"]).as_py())
        units = list(task_groups(tasks, self._rules, self._is_grouped)) if sampled else []
        planned = [(unit, counts) for unit in units if (counts := self._counts(unit))]
        if not planned:
            return sorted(
                {*self._notes, *([(catalogue.SAMPLES_TOO_FEW.code, "")] if self._seeds else [])}
            )
        order = [
            (task["_row"], n)
            for n, (unit, counts) in enumerate(planned)
            for model_id in counts
            for task in unit.members[model_id]
        ]
        reader = SampleReader(
            self._staging.database,
            self._staging.budget,
            self._hub.schema,
            pc.unique(tasks["_bundle"]).to_pylist(),
        )
        waiting = iter(planned)
        with sql.registered(database, planned=table_from_rows(order, _row="int64", _group="int64")):
            for rows in reader.chunks("FROM planned"):
                if tables := [table for table in self._of_chunk(rows, waiting) if table]:
                    sql.insert(database, "internal.pooled", pa.concat_tables(tables))
        return sorted(self._notes)

    def _counts(self, unit: TaskGroup) -> dict[str, int]:
        """Return how many trajectories each member gives to a group of tasks."""
        self._notes |= {
            (catalogue.SAMPLES_SPAN_OTHER_TASKS.code, model_id) for model_id in unit.partial
        }
        self._notes |= {
            (catalogue.SAMPLES_SPAN_MORE_TASKS.code, model_id) for model_id in unit.wider
        }
        models = sorted(unit.members, key=lambda model_id: (self._seeds[model_id], model_id))
        capacity = np.array([min(task["_n"] for task in unit.members[m]) for m in models])
        if len(models) < self._ensemble.min_models or capacity.sum() < self._n:
            self._notes.add((catalogue.SAMPLES_TOO_FEW.code, ""))
            return {}
        weights = np.array([np.mean([task["_weight"] for task in unit.members[m]]) for m in models])
        if self._ensemble.weights == "per_team":
            teams = [self._hub.files.model(model_id).team for model_id in models]
            weights = weights / [Counter(teams)[team] for team in teams]
        # Grouped ids may recur in other units, which must then draw the same.
        tie_breakers = [
            resampling.random_key(self._seeds[m], self._is_grouped or unit.key) for m in models
        ]
        is_short = resampling.apportion(self._n, weights, tie_breakers) > capacity
        self._notes |= {
            (catalogue.SAMPLES_TOO_FEW_FROM_MEMBER.code, models[n])
            for n in np.flatnonzero(is_short)
        }
        if not unit.rules.allows(self._n):
            self._notes.add((catalogue.SAMPLES_COUNT_NOT_ALLOWED.code, ""))
        counts = resampling.apportion_within_capacity(self._n, weights, capacity, tie_breakers)
        return {model_id: int(n) for model_id, n in zip(models, counts, strict=True) if n}

    def _of_chunk(
        self, rows: pa.Table, waiting: Iterator[tuple[TaskGroup, dict[str, int]]]
    ) -> Iterator[pa.Table | None]:
        """Yield the pool's rows for a chunk of whole task groups, sorted by member."""
        while len(rows):
            unit, counts = next(waiting)
            size = len(next(iter(unit.members.values())))
            own = {model_id: rows.slice(n * size, size) for n, model_id in enumerate(counts)}
            rows = rows.slice(len(counts) * size)
            yield self._of_unit(unit, counts, own)

    def _of_unit(
        self, unit: TaskGroup, counts: Mapping[str, int], rows: Mapping[str, pa.Table]
    ) -> pa.Table | None:
        id_sets = {m: _id_sets(unit.members[m], rows[m]) for m in counts}
        # A file pairs by one column. If members differ in which, it must be the first for all.
        by_first, by_second = (
            {m for m, of in id_sets.items() if _pairs_only_by(list(of.values()), column)}
            for column in (0, 1)
        )
        parts = [
            self._of_member(unit, m, n, rows[m], id_sets[m], bool(by_first) and m in by_second)
            for m, n in counts.items()
        ]
        values, first, second = (np.hstack(matrices) for matrices in zip(*parts, strict=True))
        everything = np.ones(values.shape, bool)
        offsets = (value_lists := matrix_to_lists(values, everything)).offsets
        labels = pa.nulls(values.size, pa.string())
        runs = [pa.nulls(values.size, pa.int64())] * 2
        if self._is_grouped:
            runs = [pa.array(first.ravel()), pa.array(second.ravel())]
        elif first.max() < 10 ** (unit.rules.max_length or 18):
            labels = pa.array(first.ravel()).cast(pa.string())
        elif unit.rules.id_type != "integer" and first.max() < 26 ** (unit.rules.max_length or 1):
            labels = pa.array([_in_letters(number) for number in first.ravel().tolist()])
        else:
            self._notes.add((catalogue.SAMPLE_IDS_TOO_LONG.code, ""))
            return None
        return with_columns(
            next(iter(rows.values())).select(["round_id", *self._hub.schema.columns]),
            _bundle=f"{self._ensemble.id}/{self._round_id}",
            ensemble_id=self._ensemble.id,
            model_id=self._ensemble.id,
            output_type="sample",
            _values=value_lists,
            _ids=pa.ListArray.from_arrays(offsets, labels),
            _g1=pa.ListArray.from_arrays(offsets, runs[0]),
            _g2=pa.ListArray.from_arrays(offsets, runs[1]),
            n_models=len(counts),
            _is_allowed=unit.rules.allows(self._n),
        )

    def _of_member(
        self,
        unit: TaskGroup,
        model_id: str,
        n: int,
        rows: pa.Table,
        id_sets: Mapping[int, list[Id]],
        is_swapped: bool,
    ) -> tuple[Array, Array, Array]:
        """Return a member's drawn values and their two new id columns, each (task, trajectory)."""
        picked = resampling.draw_trajectories(list(id_sets.values()), n, self._seeds[model_id])
        positions = dict(zip(id_sets, picked, strict=True))
        # A second column that a member keeps constant must not look like pairing in the pool.
        is_constant = resampling.id_variety(list(id_sets.values()), int(not is_swapped)) == np.inf
        owner = None if is_constant else model_id
        values = []
        numbers = []
        known: dict[object, list[list[int]]] = {}
        for task, stored in zip(unit.members[model_id], single_array(rows["_values"]), strict=True):
            id_set = task["_id_set"]
            place = () if self._is_grouped else (unit.key, *(task[name] for name in unit.apart))
            if (id_set, place) not in known:
                ids = [id_sets[id_set][p][:: -1 if is_swapped else 1] for p in positions[id_set]]
                known[id_set, place] = [
                    [self._number(0, (model_id, place, one[0])), self._number(1, (owner, one[1]))]
                    for one in ids
                ]
            values.append(stored.values.to_numpy()[positions[id_set]])
            numbers.append(known[id_set, place])
        both = np.array(numbers)
        return np.array(values), both[:, :, 0], both[:, :, 1]

    def _number(self, column: int, key: object) -> int:
        return self._numbers[column].setdefault(key, len(self._numbers[column]) + 1)


def _id_sets(tasks: Sequence[Task], rows: pa.Table) -> dict[int, list[Id]]:
    found: dict[int, list[Id]] = {}
    for n, task in enumerate(tasks):
        if task["_id_set"] not in found:
            first = rows["_g1" if task["_is_grouped"] else "_ids"][n].as_py()
            second = rows["_g2"][n].as_py() if task["_is_grouped"] else [1] * len(first)
            found[task["_id_set"]] = list(zip(first, second, strict=True))
    return found


def _pairs_only_by(id_sets: Sequence[Sequence[Id]], column: int) -> bool:
    return (
        resampling.id_variety(id_sets, column) < resampling.id_variety(id_sets, 1 - column) < np.inf
    )


def _in_letters(number: int) -> str:
    """Write a number in letters alone, which is shorter and equals no id in digits."""
    return (_in_letters(number // 26) if number >= 26 else "") + chr(ord("a") + number % 26)
