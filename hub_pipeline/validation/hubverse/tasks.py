"""These probes are about which rows a file has: all allowed, none repeated and none missing."""

from collections.abc import Iterator
from dataclasses import replace

from hub_pipeline.common.sql import Queries
from hub_pipeline.validation import checks, value_rules
from hub_pipeline.validation.explain import describe_allowed
from hub_pipeline.validation.hubverse.blocks import Blocks
from hub_pipeline.validation.probes import Between, InSet, Probe, label_probe

_sql = Queries(__file__)


def _blame(blocks: Blocks) -> dict[str, float]:
    """Return how unlikely each column is to be the wrong one, when a row fits no block.

    People know which target and output type they mean, and get the other columns wrong.
    """
    weights = dict.fromkeys(blocks.schema.target_columns, 2.5) | {blocks.schema.location: 1.1}
    return {blocks.alias[name]: weights.get(name, 1.0) for name in blocks.fitted}


def task_statements(blocks: Blocks) -> list[str]:
    """Return the SQL statements that match each task to its blocks, for the checks to read."""
    rules = blocks.rules
    with_required = [
        blocks.alias[name]
        for name in rules.key_names
        if any(spec.task_ids[name].required for spec in rules.specs)
    ]
    return [
        _sql(
            "place", **blocks.context, blame=_blame(blocks), targets=[t.name for t in rules.targets]
        ),
        _sql("demand", **blocks.context, closed=with_required, separate=rules.separate_types),
    ]


def task_probes(blocks: Blocks) -> Iterator[Probe]:
    """Yield the expectations that find rows which are not allowed, are repeated, or are missing."""
    rules = blocks.rules
    context = blocks.context
    listed = {c.name: c.allowed for c in rules.columns if c.name != rules.round_column}
    listed |= {"output_type": blocks.output_types, "output_type_id": blocks.ids}
    sources = blocks.alias | {"output_type": "output_type", "output_type_id": "id"}
    for name, allowed in listed.items():
        check = checks.DERIVED_TASK_ID_VALS if name in rules.derived else checks.VALID_VALS
        probe = label_probe(check, name, sources[name], InSet(allowed), describe_allowed(allowed))
        own = {} if name in rules.derived else blocks.choices(name)
        yield replace(
            probe, items=_sql("with_specs", rows=probe.items), choices=own | {None: allowed}
        )

    targets = [name for name in rules.schema.target_columns if name in blocks.fitted]
    misfit = "{found} in row {row} ({task})"
    words = {"context": " with the rest of its row"}
    if len(rules.specs) > 1:
        for name in [*blocks.fitted, "output_type"]:
            values = {spec.task_ids[name].allowed for spec in rules.specs if name in spec.task_ids}
            if len(values) != 1 and len({spec.block for spec in rules.specs}) > 1:
                yield Probe(
                    checks.VALID_VALS,
                    f"{name}: does not fit the nearest block",
                    items=_sql("misfit_rows", column=sources[name]),
                    summary=_sql("misfit_tasks", column=sources[name]),
                    case=misfit,
                    words={"column": name, **words},
                    choices=blocks.choices(name),
                    shows=None
                    if name not in targets
                    else [n for n in rules.key_names if n != name],
                )
    yield Probe(
        checks.VALID_VALS,
        "output_type_id: does not fit its task",
        items=_sql("misfit_ids", ids=blocks.ids),
        case=misfit,
        words={"column": "output_type_id", **words},
        choices=blocks.choices("output_type_id"),
    )
    yield Probe(
        checks.ROWS_UNIQUE,
        "rows with one key",
        *value_rules.no_repeats(_sql("rows_that_may_repeat", **context), ["id", "runs"]),
        summary=_sql("key_counts", **context),
        case="row {row} ({key})",
    )
    yield Probe(
        checks.REQ_VALS,
        "required rows missing",
        items=_sql("missing_rows", **context),
        summary="SELECT file, n_lacking AS observed FROM demanded",
        case="{key}",
    )
    if rules.require_median:
        own_dates = [blocks.role(rules.date_column)] if rules.has_dates_without_horizon else []
        yield Probe(
            checks.MEDIAN_REQUIRED,
            "medians of a task",
            Between(1, 1),
            items=_sql(
                "median_counts",
                **context,
                dates=own_dates,
                is_required_too=rules.severity.get(checks.REQ_VALS.name, "error") == "error",
            ),
            case="{task} has {observed}",
            shows=rules.key_names,
        )
