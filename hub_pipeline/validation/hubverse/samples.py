"""These probes are about samples: their ids, their completeness and their number.

Hubverse sample ids and the two grouped id columns both name trajectories, and share the SQL
that follows. A *mask* has one bit for each key task id that stays the same along a trajectory.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa

from hub_pipeline.common.arrays import table_from_rows
from hub_pipeline.common.sql import Queries
from hub_pipeline.common.text import join_with_and, list_values, shortened
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.schema import GROUPED_IDS
from hub_pipeline.hub.tasks import SampleRules
from hub_pipeline.ingest.labels import NULL
from hub_pipeline.ingest.notes import Kind
from hub_pipeline.validation import checks
from hub_pipeline.validation.hubverse.blocks import Blocks
from hub_pipeline.validation.probes import Between, Fact, Probe
from hub_pipeline.validation.rule_set import LoadedFile

_sql = Queries(__file__)
UNREADABLE_IDS = "id columns: unreadable cells"
_MISSING_IDS = "id columns: missing"
_GROUPED_RULE = (
    "Sample rows need whole numbers in run_grouping and stochastic_run and an empty "
    "output_type_id; on other rows both id columns stay empty"
)
# Where every row has ids of its own, the rows that trajectories lack run into the billions.
_MOST_EXPANDED = 1_000_000


def is_grouped(rules: RoundRules, file: LoadedFile) -> bool:
    """Return whether a file tells its samples apart by `run_grouping` and `stochastic_run`."""
    if rules.sample_ids != "auto":
        return rules.sample_ids == "grouped"
    return not _has_labels(file, "sample_id") or any(_has_labels(file, n) for n in GROUPED_IDS)


def _has_labels(file: LoadedFile, column: str) -> bool:
    """Return whether any row of a file has a value in a column."""
    return any(label != NULL for label in file.labels[column])


def _lacking_id_columns(rules: RoundRules, file: LoadedFile) -> list[str]:
    needs_them = is_grouped(rules, file) and file.labels["sample_id"]
    return [name for name in GROUPED_IDS if name in file.absent] if needs_them else []


def id_facts(rules: RoundRules, file: LoadedFile) -> Iterator[Fact]:
    """Yield how many of the id columns that its samples need a file lacks."""
    lacking = _lacking_id_columns(rules, file)
    detail = f"The file has sample rows but no column {list_values(lacking)}"
    if rules.sample_ids == "auto" and len(lacking) == 2:
        detail += ", nor sample ids in column output_type_id"
    yield Fact(_MISSING_IDS, len(lacking), {"detail": detail}, file.labels["sample_id"].total())


def _misfits(samples: SampleRules, label: str) -> bool:
    if samples.id_type == "integer":
        return not re.fullmatch(r"-?\d+(\.0*)?", label)
    return len(label) > (samples.max_length or len(label))


def sample_id_facts(rules: RoundRules, file: LoadedFile) -> Iterator[Fact]:
    """Yield a count of a file's sample ids that no block of the round would take."""
    declared = list(dict.fromkeys(spec.samples for spec in rules.specs if spec.samples))
    counts = file.labels["sample_id"]
    odd = [label for label in counts if label != NULL]
    for samples in declared:
        odd = [label for label in odd if _misfits(samples, label)]
    odd.sort()
    expected = dict.fromkeys(
        "whole numbers" if s.id_type == "integer" else f"at most {s.max_length} characters long"
        for s in declared
    )
    words = {"found": list_values(odd, 3), "expected": " or ".join(expected)}
    examples = [{"output_type_id": shortened(label, 200)} for label in odd[:10]]
    yield Fact(checks.SPL_ID.name, len(odd), words, sum(counts[x] for x in odd), examples)


def file_kinds(rules: RoundRules, files: Sequence[LoadedFile]) -> pa.Table:
    """Return a table that says, for each file, which kind of sample ids it uses."""

    def has_readable_ids(file: LoadedFile) -> bool:
        mistyped = {note.column for note in file.notes.of_kind(Kind.MISTYPED)}
        return not _lacking_id_columns(rules, file) and mistyped.isdisjoint(GROUPED_IDS)

    return table_from_rows(
        [
            (file.number, is_grouped(rules, file), has_readable_ids(file), file.job.is_ensemble)
            for file in files
            if file.has_rows
        ],
        file="int32",
        is_grouped="bool",
        has_readable_ids="bool",
        is_ensemble="bool",
    )


def sample_specs(blocks: Blocks) -> dict[int, SampleRules]:
    """Return the limits on samples of each block that takes samples, by its number in `specs`."""
    return {n: spec.samples for n, spec in enumerate(blocks.rules.specs) if spec.samples}


def trajectory_scope(blocks: Blocks) -> list[str]:
    """Return the task ids that stay the same along one grouped trajectory."""
    schema = blocks.schema
    fixed = {schema.scenario, schema.location, *schema.target_columns}
    declared = [set(samples.compound) for samples in sample_specs(blocks).values()]
    return [name for name in blocks.rules.key_names if name in fixed | set.intersection(*declared)]


def _mask(blocks: Blocks, names: Iterable[str]) -> int:
    chosen = set(names)
    return sum(1 << n for n, name in enumerate(blocks.rules.key_names) if name in chosen)


def _context(blocks: Blocks) -> dict[str, object]:
    names = blocks.rules.key_names
    return blocks.context | {
        "names": names,
        "declaring": [number for number, s in sample_specs(blocks).items() if s.compound],
        "unit_mask": _mask(blocks, trajectory_scope(blocks)),
        "compound_masks": {
            number: _mask(blocks, samples.compound or names)
            for number, samples in sample_specs(blocks).items()
        },
    }


def sample_statements(blocks: Blocks) -> list[str]:
    """Return the SQL statements that build the tables which the checks of samples read."""
    return [_sql(name, **_context(blocks)) for name in ("detect_samples", "trace_trajectories")]


def sample_probes(blocks: Blocks) -> Iterator[Probe]:
    """Yield the expectations on samples' ids, on their completeness and on their number."""
    kind = blocks.rules.sample_ids
    yield from _id_probes(kind)
    if kind != "hubverse":
        yield _completeness(blocks, checks.GROUP_COMPLETE, is_grouped=True)
    if kind != "grouped":
        yield _completeness(blocks, checks.SPL_NON_COMPOUND_TID, is_grouped=False)
        yield from _compound_probes(blocks)
        yield Probe(checks.SPL_ID, checks.SPL_ID.name)
    yield from _count_probes(blocks)


def _id_probes(kind: str) -> Iterator[Probe]:
    def probe(name: str, query: str, detail: str, expected: str = _GROUPED_RULE) -> Probe:
        words = {"detail": detail + " in {rows}: {cases}", "expected": expected}
        return Probe(checks.GROUP_IDS, name, items=query, case="row {row}", words=words)

    if kind != "grouped":
        yield probe(
            "output_type_id: empty on sample rows",
            _sql("id_faults", on_samples=True, grouped=False, fault="r.id = 0"),
            "Column output_type_id is empty",
            "Give every sample row the id of its sample",
        )
    if kind == "hubverse":
        return
    for name in (_MISSING_IDS, UNREADABLE_IDS):
        yield Probe(checks.GROUP_IDS, name, words={"expected": _GROUPED_RULE})
    yield probe(
        "output_type_id: set on grouped sample rows",
        _sql("id_faults", on_samples=True, grouped=True, fault="r.id <> 0"),
        "Column output_type_id is set on samples",
    )
    for column, name in zip(("g1", "g2"), GROUPED_IDS, strict=True):
        yield probe(
            f"{name}: empty on sample rows",
            _sql("id_faults", on_samples=True, grouped=True, fault=f"r.{column} IS NULL"),
            f"Column {name} is empty on samples",
        )
        yield probe(
            f"{name}: set on other rows",
            _sql("id_faults", on_samples=False, grouped=True, fault=f"r.{column} IS NOT NULL"),
            f"Column {name} is set on output that is no sample",
        )


def _completeness(blocks: Blocks, check: checks.Check, is_grouped: bool) -> Probe:
    return Probe(
        check,
        f"rows that a {'trajectory' if is_grouped else 'sample'} lacks",
        items=_sql("lacking_rows", **blocks.context, grouped=is_grouped, most=_MOST_EXPANDED),
        summary=_sql("lacking_counts", grouped=is_grouped),
        case="the one with {ids} lacks {task}",
        shows=blocks.rules.key_names,
    )


def _compound_probes(blocks: Blocks) -> Iterator[Probe]:
    context = _context(blocks)
    targets = list(blocks.schema.target_columns)
    targets = [name for name in targets if name in blocks.rules.key_names]
    if len(sample_specs(blocks)) > 1:
        yield Probe(
            checks.SPL_MT_UNIQUE,
            "blocks that a sample id is in",
            Between(high=1),
            items=_sql("blocks_of_samples"),
            case="{ids} is in {observed}",
            shows=[],
        )
    for relation, case, severity in (
        ("finer", "for {task}, each keeps to one {columns} but must cover them all", "error"),
        ("coarser", "for {task}, each spans several values of {columns}", "warning"),
    ):
        yield Probe(
            checks.SPL_COMPOUND_TASKID_SET,
            f"task ids by which samples are {relation}",
            items=_sql("compound_differences", **context, relation=relation),
            case=case,
            words={"relation": relation},
            shows=targets,
            severity=severity,
        )
    yield Probe(
        checks.SPL_COMPOUND_TID,
        "compound task ids that vary in a sample",
        items=_sql("compound_differences", **context, relation="spanning"),
        case="{ids} spans several of {columns}",
        shows=targets,
    )


def _count_probes(blocks: Blocks) -> Iterator[Probe]:
    by_limits = defaultdict(list)
    for number, samples in sample_specs(blocks).items():
        by_limits[samples.fewest, samples.most].append(number)
    for (fewest, most), specs in by_limits.items():
        text = (
            f"at least {fewest}"
            if most is None
            else join_with_and([f"between {fewest}", str(most)])
        )
        text = f"exactly {most}" if fewest == most else text
        counts = _sql("trajectory_counts", **blocks.context, specs=specs)
        yield Probe(
            checks.SPL_N,
            f"trajectories of a task, where {text}",
            Between(fewest, most),
            items=counts,
            case="{task} has {trajectories}",
            words={"expected": f"needs {text} trajectories"},
            shows=blocks.rules.key_names,
        )
        if fewest != most:
            yield Probe(
                checks.SPL_N,
                f"trajectories fewer than another task's, where {text}",
                items=_sql("count_shortfalls", counts=counts, fewest=fewest, most=most),
                case="{task} has {trajectories} where another has {most_trajectories}",
                words={"expected": "should have the same number of trajectories"},
                shows=blocks.rules.key_names,
                severity="warning",
            )
