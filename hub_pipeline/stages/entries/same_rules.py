"""A file is validated again by its round's own rules only if they could treat it differently."""

from collections.abc import Mapping
from dataclasses import replace

from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.tasks import AllowedValues, Spec

# These are compared in their own way, or are not taken from tasks.json.
_NOT_COMPARED = ("schema", "specs", "columns", "numeric_ids", "metadata_schema", "running_totals")


def _used_part(spec: Spec, used: Mapping[str, set[str]]) -> Spec | None:
    """Return a spec without the optional labels that no file uses, or None if none uses it."""

    def narrowed(values: AllowedValues, name: str) -> AllowedValues:
        optional = used.get(name, set()).intersection(values.optional)
        return AllowedValues(tuple(sorted(values.required)), tuple(sorted(optional)))

    task_ids = {name: narrowed(values, name) for name, values in spec.task_ids.items()}
    is_unused = not spec.is_required and spec.output_type not in used["output_type"]
    if is_unused or not all(values.allowed for values in task_ids.values()):
        return None
    targets = tuple(replace(target, title="") for target in spec.targets)
    ids = narrowed(spec.ids, "output_type_id")
    return replace(spec, block=0, task_ids=task_ids, ids=ids, targets=targets)


def fingerprint_as_used(rules: Rules, used: Mapping[str, set[str]]) -> str:
    """Return a fingerprint that is equal for rules which accept the same ones of some files.

    Hubs often add optional dates, locations and targets, which mean nothing to older files.

    Args:
        rules: A round's rules under one version of tasks.json.
        used: The labels that the files have in each task id, `output_type` and `output_type_id`.
    """
    names = [name for name in rules.__dataclass_fields__ if name not in _NOT_COMPARED]
    specs = filter(None, (_used_part(spec, used) for spec in rules.specs))
    return fingerprint_of(
        [getattr(rules, name) for name in names], sorted(map(fingerprint_of, specs))
    )
