"""This rule set says how Vivarium results are read, and which probes make up their suites."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import table_from_rows
from hub_pipeline.common.text import list_values, quote_value
from hub_pipeline.hub.submission import Part
from hub_pipeline.hub.vivarium import ages, standard
from hub_pipeline.hub.vivarium.standard import Run, VivariumRules
from hub_pipeline.ingest.chunks import Labels, Layout
from hub_pipeline.ingest.labels import Column
from hub_pipeline.ingest.table import TableReader
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.probes import (
    Between,
    Fact,
    InSet,
    Matches,
    Probe,
    Suite,
    finite_probe,
    label_probe,
)
from hub_pipeline.validation.rule_set import READING_PROBES, LoadedFile, RuleSet
from hub_pipeline.validation.vivarium.mapping import ARROW, combined_scenarios, to_standard_labels

_sql = sql.Queries(__file__)
_AGES = "a GBD name such as early_neonatal, or of the form 5_to_9, 0_to_5_months or 95_plus"
_ENTITIES = "in lower case with underscores for spaces, such as diarrheal_diseases"
_YEARS = "a year such as 2022, or a range such as 2022_through_2025"


class VivariumRuleSet(RuleSet):
    """The columns and the suites of Vivarium results."""

    rules: VivariumRules
    required_columns = ("measure", "entity_type", "entity", "sub_entity", "value")

    def __init__(self, rules: VivariumRules) -> None:
        self.rules = rules
        known = {
            "sex": standard.SEXES,
            "measure": rules.measures,
            "entity_type": rules.entity_types,
        }
        self.key_names = [*standard.STANDARD_COLUMNS, *rules.strata]
        self.task_columns = tuple(Column(n, allowed=known.get(n, ())) for n in self.key_names)
        placeholder = Column(standard.PLACEHOLDER_COLUMN)
        columns = (*self.task_columns, *self.id_columns, placeholder)
        self.layout = Layout(columns, aliases=standard.ALIASES)

    def constants(self, file: LoadedFile, part: Part, reader: TableReader) -> dict[str, str]:
        """Return defaults for the columns that a file lacks, and note those that are repairs."""
        run = cast(Run, file.job.context)
        defaults = {
            "scenario": standard.BASELINE,
            "age": ages.ALL_AGES,
            "sex": standard.BOTH_SEXES,
            "year": run.years,
            "input_draw": "0",
        }
        if parts := list(filter(reader.has, self.rules.schema.scenario_parts)):
            del defaults["scenario"]
            file.notes.repaired(f"formed from {list_values(parts)}", "scenario")
        absent = {name: value for name, value in defaults.items() if not reader.has(name)}
        for name, value in absent.items():
            file.notes.repaired(f"absent, taken as {quote_value(value)}", name)
        if reader.has(standard.PLACEHOLDER_COLUMN):
            file.notes.repaired("a placeholder, left out", standard.PLACEHOLDER_COLUMN)
        # The standard has no such column, so a file is not at fault for lacking it.
        if run.location and not reader.has(standard.LOCATION):
            absent[standard.LOCATION] = run.location
        return absent | {"output_type": "sample"}

    def adjust(self, file: LoadedFile, labels: dict[str, Labels]) -> dict[str, Labels]:
        """Return a file's labels in their standard spelling, with its scenarios formed."""
        if not file.absent.isdisjoint(self.required_columns):
            return labels
        labels = to_standard_labels(labels, cast(Run, file.job.context).states, file.notes)
        parts = self.rules.schema.scenario_parts
        if not file.absent.issuperset(parts):
            present = [name for name in ("scenario", *parts) if name not in file.absent]
            labels["scenario"] = combined_scenarios({name: labels[name] for name in present})
        return labels

    def facts(self, file: LoadedFile) -> Iterator[Fact]:
        """Yield what reading a file revealed about its columns and cells."""
        if not file.refusal:
            yield from self.reading_facts(file, file.extra)

    def tables(self, files: Sequence[LoadedFile], id_codes: dict[str, int]) -> dict[str, pa.Table]:
        """Return the table `metrics`, which says which files form one metric."""
        first: dict[str, int] = {}
        rows = [(f.number, first.setdefault(f.job.submission.bundle, f.number)) for f in files]
        return {"metrics": table_from_rows(rows, file="int32", metric="int32")}

    def _labels(self, check: checks.Check, name: str, expect: InSet | Matches, text: str) -> Probe:
        probe = label_probe(check, name, self.alias(name), expect, text)
        return replace(probe, name=f"{name}: labels for {check.name}")

    def _ranges(self, check: checks.Check, name: str, word: str) -> Probe:
        probe = self._labels(check, name, Matches(""), "a range that does not end before it starts")
        spans = {
            key: _sql("range_lengths", labels=query, word=word)
            for key, query in (("items", probe.items), ("summary", probe.summary))
        }
        return replace(
            probe,
            name=f"{name}: length of a range",
            expect=Between(low=0),
            items=spans["items"],
            summary=spans["summary"],
        )

    def _draws(self, name: str, column: str, expect: Between, text: str) -> Probe:
        return Probe(
            checks.INPUT_DRAW,
            f"{name}: numbers, with -1 for none",
            expect,
            items=_sql("draw_numbers", column=column, name=name),
            case="{found} in row {row}",
            words={"column": name, "expected": text},
            needs=[name],
        )

    def suites(self) -> list[Suite]:
        """Return the suites for the labels and values, and for unfinished draws."""
        rules = self.rules
        declare = ", or be declared under vivarium in pipeline.yml"
        probes = [
            *READING_PROBES,
            finite_probe(checks.VALUE_COL_VALID),
            self._draws("input_draw", "g1", Between(0, standard.LAST_DRAW), "from 0 to 999"),
            self._draws("random_seed", "g2", Between(low=0), "a whole number from 0 up"),
            self._labels(checks.SEX, "sex", InSet(standard.SEXES), "male, female or both"),
            self._labels(checks.AGE, "age", Matches(ages.AGE_PATTERN), _AGES),
            self._ranges(checks.AGE, "age", "(?:_to_|-)"),
            self._labels(checks.YEAR, "year", Matches(standard.YEAR_PATTERN), _YEARS),
            self._ranges(checks.YEAR, "year", "_through_"),
            *(
                self._labels(
                    check, name, InSet(("", *known)), f"one of {list_values(known, 12)}{declare}"
                )
                for check, name, known in (
                    (checks.MEASURE, "measure", rules.measures),
                    (checks.ENTITY_TYPE, "entity_type", rules.entity_types),
                )
            ),
            self._labels(checks.ENTITY, "entity", Matches(standard.ENTITY_PATTERN), _ENTITIES),
            *(
                self._labels(checks.STRATA, name, Matches("."), "filled")
                for name in ("scenario", "measure", *rules.strata)
            ),
            Probe(
                checks.TRANSITION,
                "sub_entity: states in a transition",
                Between(2, 2),
                items=_sql(
                    "transition_states",
                    measure=self.alias("measure"),
                    sub_entity=self.alias("sub_entity"),
                    arrow=ARROW,
                ),
                case="{found} in row {row}",
                words={
                    "column": "sub_entity",
                    "expected": f"<source>{ARROW}<sink> for transitions",
                },
            ),
            Probe(
                checks.ROWS_UNIQUE,
                "rows with one key, across a metric's files",
                Between(high=1),
                items=_sql("repeated_rows"),
                case="row {row} ({key})",
            ),
            Probe(
                checks.UNFINISHED_DRAWS,
                "faults of a draw",
                items=_sql("unfinished_in_files"),
                case="draw {g1} {reason}",
                shows=[],
            ),
        ]
        scenario = self.alias("scenario")
        return [
            Suite.gather(
                checks.FORMAT, probes, rules.severity, [_sql("simulations", scenario=scenario)]
            ),
            Suite.gather(checks.GROUPING, probes, rules.severity, [_sql("unfinished")]),
        ]

    def describe(
        self, database: sql.Connection, files: Sequence[LoadedFile]
    ) -> tuple[dict[str, list[dict[str, object]]], dict[int, Finding]]:
        """Return the rows of `unfinished_draws` and `internal.result_files`, and no findings."""
        # Again, because the operator's suite or severities may since have rejected a file.
        database.execute(_sql("unfinished"))
        rows = sql.records(database, _sql("unfinished_draws"))
        for row in rows:
            row["metric"] = files[row["file"]].job.submission.bundle
        contents: list[dict[str, object]] = [
            {
                "file": file.number,
                "metric": file.job.submission.bundle,
                "draws": sorted(int(label) for label in file.labels["input_draw"] if label),
                "measures": sorted(filter(None, file.labels["measure"])),
            }
            for file in files
        ]
        return {"unfinished_draws": rows, "internal.result_files": contents}, {}
