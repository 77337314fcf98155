"""A file is validated again by its round's own rules only if they could treat it differently."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.tasks import AllowedValues, Spec

# These are compared in their own way, are not taken from tasks.json, or only lead to warnings.
_NOT_COMPARED = (
    *("schema", "specs", "columns", "numeric_ids"),
    *("metadata_schema", "running_totals"),
    *("usual_calendar", "has_integer_values"),
)


class Usage(NamedTuple):
    """What one round's files use.

    Attributes:
        labels: Their labels in each task id, `output_type` and `output_type_id`.
        universal_types: The output types that every task of every file has.
        is_uniform: Whether, within each file, all tasks have the same output types.
        following_horizon: The task ids that, within each file, have one value for each horizon.
    """

    labels: Mapping[str, set[str]]
    universal_types: set[str]
    is_uniform: bool
    following_horizon: set[str]


def _by_target(spec: Spec) -> Iterator[Spec]:
    """Split a spec into one spec for each of its targets.

    The spec is yielded whole if its targets are required, or are not named by a single column.
    Splitting would then change which files are accepted.
    """
    names = {name for target in spec.targets for name in target.keys}
    if len(names) != 1 or spec.task_ids[min(names)].required:
        yield spec
        return
    for target in spec.targets:
        own = {name: AllowedValues((), (label,)) for name, label in target.keys.items()}
        yield replace(spec, task_ids=spec.task_ids | own, targets=(target,))


def _used_part(spec: Spec, used: Mapping[str, set[str]]) -> Spec | None:
    """Return a spec without the optional labels that no file uses, or None if none uses it."""

    def narrowed(values: AllowedValues, name: str) -> AllowedValues:
        optional = used.get(name, set()).intersection(values.optional)
        return AllowedValues(tuple(sorted(values.required)), tuple(sorted(optional)))

    task_ids = {name: narrowed(values, name) for name, values in sorted(spec.task_ids.items())}
    is_unused = not spec.is_required and spec.output_type not in used["output_type"]
    if is_unused or not all(values.allowed for values in task_ids.values()):
        return None
    targets = tuple(replace(target, title="") for target in spec.targets)
    ids = narrowed(spec.ids, "output_type_id")
    return replace(spec, block=0, task_ids=task_ids, ids=ids, targets=targets)


def _meets_demands_on_types(rules: RoundRules, usage: Usage) -> bool:
    """Return whether the files would pass however the rules require their output types.

    This holds if all their tasks have every required type, and no block is required as a whole.
    """
    return usage.is_uniform and not any(
        (spec.ids.optional and spec.ids.required)
        or (spec.is_required and spec.output_type not in usage.universal_types)
        or all(spec.task_ids[name].required for name in rules.key_names)
        for spec in rules.specs
    )


def _passes_whether_derived_or_not(name: str, rules: RoundRules, usage: Usage) -> bool:
    """Return whether it makes no difference to the files if a task id is declared as derived.

    This holds if the task id follows the horizon, and each block allows all the values that the
    files have, without requiring any.
    """
    as_optional = AllowedValues((), tuple(sorted(usage.labels.get(name, ()))))
    return name in usage.following_horizon and all(
        spec.task_ids[name] == as_optional for spec in rules.specs
    )


def fingerprint_as_used(rules: Rules, usage: Usage) -> str:
    """Return a fingerprint of only those parts of the rules that a round's files use.

    Hubs often add optional dates, locations and targets, or move to a new schema, which means
    nothing to older files.
    """
    if not isinstance(rules, RoundRules):
        return rules.base_fingerprint
    parts = [_used_part(one, usage.labels) for spec in rules.specs for one in _by_target(spec)]
    used = replace(rules, specs=tuple(filter(None, parts)))
    derived = (
        name for name in used.derived if not _passes_whether_derived_or_not(name, used, usage)
    )
    used = replace(used, derived=tuple(derived))
    if _meets_demands_on_types(used, usage):
        specs = tuple(replace(spec, is_required=False) for spec in used.specs)
        used = replace(used, specs=specs, separate_types=True)
    others = [
        getattr(used, name) for name in used.__dataclass_fields__ if name not in _NOT_COMPARED
    ]
    return fingerprint_of(others, sorted(set(map(fingerprint_of, used.specs))))
