"""Trajectories are paired along a task id if the same ids recur for its different values.

Pairing is checked here, and the pairing that was detected is reported to the team.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.text import join_with_and, list_values
from hub_pipeline.hub.schema import GROUPED_IDS
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.hubverse.blocks import Blocks
from hub_pipeline.validation.hubverse.samples import sample_specs, trajectory_scope
from hub_pipeline.validation.probes import Probe

_sql = sql.Queries(__file__)


@dataclass(frozen=True)
class _Axis:
    """A task id along which trajectories may recur, over all of its values or over a set."""

    name: str
    column: str
    others: list[str]
    values: tuple[str, ...] = ()
    is_target: bool = False


def _axes(blocks: Blocks) -> list[_Axis]:
    schema = blocks.schema
    units = trajectory_scope(blocks)

    def axis(name: str, values: tuple[str, ...] = ()) -> _Axis:
        others = [blocks.alias[other] for other in units if other != name]
        return _Axis(name, blocks.alias[name], others, values, name in schema.target_columns)

    names = [n for n in (schema.scenario, *schema.target_columns, schema.location) if n in units]
    sets = [axis(schema.scenario or "", values) for values in blocks.rules.matched_scenarios]
    return [axis(name) for name in names if name] + sets


def pairing_statements(blocks: Blocks) -> list[str]:
    """Return the SQL statements that build the tables which the checks of pairing read."""
    return [_sql("recurrence", axes=_axes(blocks))]


def pairing_probes(blocks: Blocks) -> Iterator[Probe]:
    """Yield an expectation for each task id, and each set of scenarios, that must be paired."""
    if blocks.rules.sample_ids == "hubverse":
        return
    specs = sample_specs(blocks)
    for number, axis in enumerate(_axes(blocks)):
        asking = [n for n, s in specs.items() if s.compound and axis.name not in s.compound]
        if axis.values or asking:
            context = {
                "number": number,
                "axis": axis,
                "specs": list(specs) if axis.values else asking,
            }
            yield Probe(
                checks.GROUP_MATCHED_SCENARIOS if axis.values else checks.GROUP_PAIRING,
                f"{axis.name}: values without a match, of {', '.join(axis.values) or 'all'}",
                items=_sql("unmatched", **context),
                summary=_sql("unmatched_counts", **context),
                case="the one with {ids} ({task}) has no match in {lacks}",
                words={"column": axis.name, "expected": list_values(axis.values)},
                shows=trajectory_scope(blocks),
            )


def _group(blocks: Blocks, row: dict[str, Any], recurring: dict[int, int]) -> dict[str, Any]:
    """Describe one file's and target's grouping as a row of `sample_groups`.

    `recurring` gives, for each paired axis, the id column that recurs: 1, 2, or 0 for both.
    """
    names = blocks.rules.key_names
    axes = _axes(blocks)
    within = [name for n, name in enumerate(names) if row["varying"] >> n & 1]
    within.sort(key=lambda name: name != blocks.schema.horizon)
    across = {axes[n].name: kind for n, kind in recurring.items() if not axes[n].values}
    phrases = {name: name for name in [*within, *across]}
    sets = {axes[n].values: kind for n, kind in recurring.items() if axes[n].values}
    scenario = blocks.schema.scenario or ""
    if sets and scenario not in across:
        phrases[scenario] = f"{scenario} (within {' and within '.join(map(', '.join, sets))})"
        across[scenario] = max(sets.values())
    used = [name for n, name in enumerate(GROUPED_IDS) if row[f"g{n + 1}_varies"]]
    kind = across.get(scenario, 0)
    by = [GROUPED_IDS[kind - 1]] if kind else used or list(GROUPED_IDS)
    paired_by = join_with_and(by) if row["is_grouped"] else "output_type_id"
    fewest = row["fewest"]
    most = row["most"]
    number = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    pairing = f"paired over {join_with_and(list(phrases.values()))}" if phrases else "told apart"
    return {
        "file": row["file"],
        "target": row["target"],
        "n_trajectories": most,
        "min_trajectories": fewest,
        "paired_on": list(phrases),
        "paired_by": paired_by,
        "description": f"{number} trajector{'y' if most == 1 else 'ies'}, {pairing} by {paired_by}",
    }


def detected_groups(database: sql.Connection, blocks: Blocks) -> list[dict[str, Any]]:
    """Return a row of `sample_groups` for each file and target that has samples."""
    recurring: dict[tuple[int, str], dict[int, int]] = defaultdict(dict)
    for row in sql.records(database, _sql("paired_axes")):
        recurring[row["file"], row["target"]][row["axis"]] = row["kind"]
    rows = sql.records(database, _sql("groups", **blocks.context))
    return [_group(blocks, row, recurring[row["file"], row["target"]]) for row in rows]


def pairing_findings(groups: list[dict[str, Any]]) -> dict[int, Finding]:
    """Return, by file number, the info finding that tells a team which grouping was detected."""
    targets: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for group in groups:
        targets[group["file"]][group["description"]].append(group["target"])
    return {
        file: Finding.of(
            checks.PAIRING_INFO,
            {
                "detail": "; ".join(
                    text if len(texts) == 1 else f"{list_values(names)}: {text}"
                    for text, names in texts.items()
                )
            },
        )
        for file, texts in targets.items()
    }
