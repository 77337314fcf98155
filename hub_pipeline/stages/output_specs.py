"""Each task in a table is matched here to its blocks in tasks.json, which say what it means."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import Array, single_array, to_numpy
from hub_pipeline.common.groups import group_numbers, rows_by_group
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.slices import TaskFilter
from hub_pipeline.hub.tasks import OutputSpec, Spec, Target

_SEPARATOR = "\x1f"


class TaskLabels:
    """A table's columns as labels. Each is encoded once, however many blocks are tried on it."""

    def __init__(self, tasks: pa.Table) -> None:
        self._tasks = tasks
        self._encoded: dict[str, tuple[list[str], Array]] = {}

    def is_in(self, name: str, labels: Collection[str]) -> Array:
        """Return, for each row, whether its label in a column is one of these. Null is ""."""
        if name not in self._encoded:
            column = single_array(self._tasks[name]).dictionary_encode(null_encoding="encode")
            distinct = column.dictionary.cast(pa.string()).fill_null("").to_pylist()
            self._encoded[name] = distinct, to_numpy(column.indices)
        distinct, codes = self._encoded[name]
        wanted = set(labels)
        return np.array([label in wanted for label in distinct], bool)[codes]

    def kept_by(self, chosen: TaskFilter) -> Array:
        """Return, for each row, whether a filter keeps its task."""
        kept = np.ones(self._tasks.num_rows, bool)
        for name, labels in chosen.only.items():
            kept &= self.is_in(name, labels)
        for name, labels in chosen.excepted.items():
            kept &= ~self.is_in(name, labels)
        return kept

    def in_block(self, spec: Spec, ignoring: Collection[str] = ()) -> Array:
        """Return, for each row, whether a block of tasks.json has its task, but for `ignoring`."""
        inside = np.ones(self._tasks.num_rows, bool)
        for name, values in spec.task_ids.items():
            if name in self._tasks.column_names and name not in ignoring:
                inside &= self.is_in(name, values.allowed)
        return inside


def _of_one_version(specs: list[Spec], output_type: str, ids: set[str]) -> list[Spec]:
    """Keep the specs of the version of tasks.json that a forecast's ids were written for."""

    def misfit(tasks_version: int) -> tuple[bool, bool, bool, int]:
        own = [
            s.ids
            for s in specs
            if s.tasks_version == tasks_version and s.output_type == output_type
        ]
        is_allowed = ids <= {label for values in own for label in values.allowed}
        is_whole = any(ids.issuperset(values.required) for values in own)
        return not own, not is_allowed, not is_whole, tasks_version

    if output_type == "quantile" and not ids:
        # Levels to compute are those of the round's own time.
        specs = [spec for spec in specs if not spec.is_later] or specs
    best = min({spec.tasks_version for spec in specs}, key=misfit, default=0)
    return [spec for spec in specs if spec.tasks_version == best]


def group_by_output_spec(
    tasks: pa.Table, rules: Rules, output_type: str, ignoring: Sequence[str] = ()
) -> Iterator[tuple[Array, OutputSpec]]:
    """Group a table's tasks by what tasks.json says about one of their output types.

    Args:
        tasks: The tasks, with their target's name in a column `_target`.
        rules: Their round's rules.
        output_type: The output type that is asked about.
        ignoring: Columns that do not count in matching a task to a block.

    Yields:
        Some row numbers, and the output spec that those rows share.
    """
    labels = TaskLabels(tasks)
    present = set(pc.unique(tasks["_target"]).to_pylist())
    specs = [spec for spec in rules.specs if present.intersection(t.name for t in spec.targets)]
    fitting = [labels.in_block(spec, (*rules.derived, *ignoring)) for spec in specs]
    keys = [tasks["_target"], *(mask for mask in fitting if 0 < mask.sum() < len(mask))]
    has_tasks_versions = any(spec.tasks_version for spec in specs) and output_type != "sample"
    has_ids = has_tasks_versions and "_ids" in tasks.column_names
    if has_ids:
        keys.append(pc.binary_join(tasks["_ids"], _SEPARATOR))
    for rows in rows_by_group(group_numbers(keys, tasks.num_rows)):
        name = tasks["_target"][rows[0]].as_py()
        ids = set(filter(None, tasks["_ids"][rows[0]].as_py())) if has_ids else set()
        found = [
            s for s, mask in zip(specs, fitting, strict=True) if mask[rows[0]] and s.target(name)
        ]
        found = _of_one_version(found, output_type, ids)
        own = tuple(spec for spec in found if spec.output_type == output_type)
        others = tuple(spec for spec in found if spec.output_type != output_type)
        target = next(filter(None, (spec.target(name) for spec in own or others)), Target(name))
        yield rows, OutputSpec(target, own, others)
