"""This rule set says how a hubverse file is read, and which probes make up its suites."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import Array
from hub_pipeline.common.sql import Connection
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.schema import POINT_TYPES
from hub_pipeline.hub.submission import Part
from hub_pipeline.ingest.chunks import Chunk, Labels, Layout
from hub_pipeline.ingest.labels import Column, LabelReader
from hub_pipeline.ingest.table import TableReader
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.hubverse import grouping, samples
from hub_pipeline.validation.hubverse.blocks import Blocks
from hub_pipeline.validation.hubverse.file_facts import file_facts, file_probes
from hub_pipeline.validation.hubverse.metadata_facts import metadata_facts, metadata_probes
from hub_pipeline.validation.hubverse.partitions import partition_values
from hub_pipeline.validation.hubverse.tasks import task_probes, task_statements
from hub_pipeline.validation.hubverse.values import value_probes
from hub_pipeline.validation.probes import Fact, Suite
from hub_pipeline.validation.rule_set import READING_PROBES, LoadedFile, RuleSet

_STORED_AS = {"character": str, "double": float, "integer": int, "logical": bool, "Date": date}


class HubverseRuleSet(RuleSet):
    """The columns and the suites of one round of a forecast or scenario hub."""

    rules: RoundRules

    def __init__(self, rules: RoundRules) -> None:
        self.rules = rules
        self.task_columns = rules.columns
        self.key_names = rules.key_names
        self._blocks = blocks = Blocks(rules)
        self.known_ids = blocks.ids
        self.output_type = Column("output_type", allowed=blocks.output_types)
        self._listed_ids = Column("output_type_id", "text", blocks.ids, rules.numeric_ids)
        self._free_ids = Column("output_type_id", is_id=True)
        self._id_readers = {c: LabelReader(c) for c in (self._listed_ids, self._free_ids)}
        self.layout = Layout((*rules.columns, self.output_type, self._listed_ids, *self.id_columns))
        self.required_columns = [*rules.names, "output_type", "output_type_id", "value"]
        if rules.has_dates_without_horizon:
            self.date_without_horizon = str(rules.date_column), str(rules.schema.horizon)
        self._metadata_facts: dict[str, list[Fact]] = {}

    @functools.cached_property
    def id_columns(self) -> tuple[Column, ...]:
        """Return the columns of sample ids that this round's files may have."""
        takes_them = self.rules.has_samples and self.rules.sample_ids != "hubverse"
        return super().id_columns if takes_them else ()

    def suites(self) -> list[Suite]:
        """Return the format suite, and the grouping suite if the round has samples."""
        rules = self.rules
        blocks = self._blocks
        probes = [
            *file_probes(rules),
            *metadata_probes(),
            *READING_PROBES,
            *task_probes(blocks),
            *value_probes(blocks),
        ]
        preparation = task_statements(blocks)
        if not rules.has_samples:
            return [Suite.gather(checks.FORMAT, probes, rules.severity, preparation)]
        # Trajectories come first, because repeated sample rows are found through them.
        preparation += samples.sample_statements(blocks)
        probes += [*samples.sample_probes(blocks), *grouping.pairing_probes(blocks)]
        return [
            Suite.gather(checks.FORMAT, probes, rules.severity, preparation),
            Suite.gather(
                checks.GROUPING, probes, rules.severity, grouping.pairing_statements(blocks)
            ),
        ]

    def facts(self, file: LoadedFile) -> Iterator[Fact]:
        """Yield what is known without SQL about a file, its metadata and its columns."""
        model = file.job.model
        yield from file_facts(self.rules, file)
        if model.file or not (file.job.is_ensemble or file.job.may_lack_metadata):
            if model.model_id not in self._metadata_facts:
                self._metadata_facts[model.model_id] = list(metadata_facts(self.rules, model))
            yield from self._metadata_facts[model.model_id]
        if file.refusal:
            return
        yield from samples.sample_id_facts(self.rules, file)
        id_facts = samples.id_facts(self.rules, file)
        id_probe = samples.UNREADABLE_IDS
        id_names = [column.name for column in self.id_columns]
        for fact in (*self.reading_facts(file, file.extra), *id_facts):
            is_about_ids = any(example.get("column") in id_names for example in fact.examples)
            if is_about_ids and fact.probe == READING_PROBES[1].name:
                detail = f"An id cannot be read: {fact.words['detail']}"
                fact = replace(fact, probe=id_probe, words={"detail": detail})
            # A column that is missing because its folder is wrong is the folder's fault.
            if not (file.faults and fact.probe == READING_PROBES[0].name):
                yield fact

    def constants(self, file: LoadedFile, part: Part, reader: TableReader) -> dict[str, str]:
        """Return the task ids that a partition's folder names give for all its rows."""
        return partition_values(self.rules, file, part, reader) if part.partition else {}

    def output_ids(
        self, reader: TableReader, chunk: Chunk, types: Labels
    ) -> Iterator[tuple[str, Array | None, Labels]]:
        """Read the output ids. A sample's id is the team's own text, and matches no listed id."""
        unlisted: dict[str, tuple[str, ...]] = {
            "sample_id": ("sample",) if self.rules.has_samples else (),
            # A mean's id is null even in a hub with a category named NA.
            "output_type_id": POINT_TYPES if "NA" in self.known_ids else (),
        }
        self._note_stored_type(reader, chunk)
        rest = np.ones(len(types.readings), bool)
        kinds = []
        for name, output_types in unlisted.items():
            chosen = np.array([reading.label in output_types for reading in types.readings])
            kinds.append((name, self._free_ids, chosen))
            rest &= ~chosen
        for name, column, chosen in [*kinds, ("output_type_id", self._listed_ids, rest)]:
            if n_rows := types.counts[chosen].sum():
                where = None if n_rows == len(chunk.rows) else chosen[types.codes]
                yield name, where, reader.labels(chunk, column, self._id_readers[column], where)

    def _note_stored_type(self, reader: TableReader, chunk: Chunk) -> None:
        types = reader.source.types if reader.has("value") else ()
        is_double = types and pa.types.is_floating(types[reader.positions["value"]])
        if self.rules.has_integer_values and is_double:
            reader.notes.repaired("not stored as integers, which tasks.json asks for", "value")
        declared = self.rules.id_type
        cells = chunk.cells.get("output_type_id")
        if declared in _STORED_AS and cells and reader.source.is_typed:
            stored = {type(cell) for cell in cells.distinct if cell is not None}
            if not stored <= {_STORED_AS[declared]}:
                what = f"not stored as {declared}, the hub's output_type_id_datatype"
                reader.notes.repaired(what, "output_type_id")

    def tables(self, files: Sequence[LoadedFile], id_codes: dict[str, int]) -> dict[str, pa.Table]:
        """Return the lookup tables that this round's queries read, by name."""
        return self._blocks.tables(id_codes) | {"file_kinds": samples.file_kinds(self.rules, files)}

    def describe(
        self, database: Connection, files: Sequence[LoadedFile]
    ) -> tuple[dict[str, list[dict[str, object]]], dict[int, Finding]]:
        """Return how each file's samples are grouped.

        The result is the rows to store, by their table's name, and a finding by each file's number.
        """
        if not self.rules.has_samples:
            return {}, {}
        groups = grouping.detected_groups(database, self._blocks)
        is_silenced = self.rules.severity.get(checks.PAIRING_INFO.name) == "off"
        return {"sample_groups": groups}, {} if is_silenced else grouping.pairing_findings(groups)

    @property
    def added_columns(self) -> dict[str, str]:
        """Return SQL for each column that the warehouse has and this round may lack."""
        return self._blocks.added_columns
