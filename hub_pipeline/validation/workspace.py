"""A batch of files is loaded into DuckDB here, coded as integers so that it stays small.

    rows(file, row, task, cell, id, g1, g2, value)   g1 and g2 are the two id columns
    tasks(task, file, cell, t0, t1, ..., output_type, n_rows, row, lowest, highest, fraction)
    ids(id, label)                                   output_type_id
    labels(file, col, label)                         the distinct labels of each file
    files(file, is_rejected)
    id_sets(task, n_rows, id_set, falls)             for the rows of a task that one chunk held
    id_set_ids(id_set, id)                           `falls` says that a value falls as ids rise

A task is one combination of all task ids and the output type, within one bundle. Tasks that
differ only in ids that follow from the others, such as a derived date, share a cell. Null labels
are empty strings, and null values are NaN.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, table_from_rows
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.groups import KeyIndex, first_rows, number_codes
from hub_pipeline.hub.submission import Part, file_stamp
from hub_pipeline.ingest.chunks import Cells, Chunk, Labels
from hub_pipeline.ingest.labels import NULL, LabelReader
from hub_pipeline.ingest.table import TableReader
from hub_pipeline.validation.id_sets import IdSets
from hub_pipeline.validation.rule_set import Job, LoadedFile, RuleSet

_sql = sql.Queries(__file__)
_CHANGED = "changed while it was being read. It will be validated again on the next run"


class _Vocabulary(dict[str, int]):
    """A mapping from label to integer code, which grows as new labels are met."""

    def __missing__(self, label: str) -> int:
        self[label] = len(self)
        return self[label]

    def encode(self, labels: Labels, rows: Array | slice = slice(None)) -> Array:
        codes = np.array([self[reading.label] for reading in labels.readings], np.int32)
        return codes.take(labels.codes[rows])


def _distinct_labels(files: Sequence[LoadedFile]) -> pa.Table:
    """Return a row for each distinct label in each column of the files that have rows."""
    rows = [
        (file.number, column, label)
        for file in files
        if file.has_rows
        for column, counts in file.labels.items()
        for label in counts
    ]
    return table_from_rows(rows, file="int32", col="string", label="string")


class Workspace:
    """A loader of one batch's files into the tables that this module's docstring lists."""

    def __init__(self, database: sql.Connection, rule_set: RuleSet, chunk_rows: int) -> None:
        self._database = database
        self._rule_set = rule_set
        self._chunk_rows = chunk_rows
        self._columns = (*rule_set.task_columns, rule_set.output_type)
        self._readers = {c.name: LabelReader(c) for c in (*self._columns, *rule_set.id_columns)}
        self._vocabularies = [_Vocabulary() for _ in self._columns]
        known_ids = dict.fromkeys([NULL, *rule_set.known_ids])
        self._ids = _Vocabulary((label, code) for code, label in enumerate(known_ids))
        self._id_sets = IdSets(len(known_ids))
        keys = {*rule_set.key_names, "output_type"}
        self._key_positions = [n for n, column in enumerate(self._columns) if column.name in keys]
        self._tasks: list[tuple[Array, Array, Array]] = []  # label codes, cell, file
        self._n_tasks = 0
        self._pending: list[pa.RecordBatch] = []

    def load(self, jobs: Sequence[Job]) -> list[LoadedFile]:
        """Read the files into the database, and return what was learnt about each file.

        The jobs of one bundle must be next to each other.
        """
        files = [LoadedFile(number, job) for number, job in enumerate(jobs)]
        self._database.execute(_sql("create_rows"))
        for _, bundle in groupby(files, lambda file: file.job.submission.bundle):
            self._load_bundle(list(bundle))
        self._flush()
        self._finish(files)
        return files

    def _load_bundle(self, files: list[LoadedFile]) -> None:
        self._task_index = KeyIndex(len(self._columns))
        self._cell_index = KeyIndex(len(self._key_positions) + 1)
        self._cells: Array = np.empty(0, np.int32)
        for file in files:
            submission = file.job.submission
            try:
                self._rule_set.rules.limits.enforce("max_file_bytes", submission.size)
                for part in submission.parts:
                    self._load_part(file, part)
                if not file.n_rows and not file.absent.issuperset(self._rule_set.layout.names):
                    raise UnreadableError("has no rows below its header")
            except UnreadableError as error:
                file.refusal = ("file_read", str(error))
            if any(file_stamp(part.path) != part.stamp for part in submission.parts):
                file.refusal = ("file_read", _CHANGED)
                file.has_changed = True
        owner = np.full(len(self._cells), files[0].number, np.int32)
        self._tasks.append((self._task_index.keys, self._cells + self._n_tasks, owner))
        self._n_tasks += len(self._cells)

    def _load_part(self, file: LoadedFile, part: Part) -> None:
        rule_set = self._rule_set
        limits = self._rule_set.rules.limits
        with TableReader(
            part.path, part.root, rule_set.layout, limits, self._chunk_rows, file.notes
        ) as reader:
            constants = rule_set.constants(file, part, reader) if reader.positions else {}
            file.absent |= set(rule_set.layout.names) - reader.positions.keys() - constants.keys()
            file.codec = reader.source.codec
            rows_before = file.n_rows
            if reader.positions:
                for chunk in reader.chunks():
                    chunk.rows += rows_before
                    for name, value in constants.items():
                        chunk.cells[name] = Cells(np.zeros(len(chunk.rows), np.int32), [value])
                    self._load_chunk(file, reader, chunk)
                    file.n_rows += len(chunk.rows)
                    limits.enforce("max_rows", file.n_rows)
            file.extra += [name for name in reader.extra if name not in file.extra]
            file.repeated += reader.repeated

    def _count(self, file: LoadedFile, name: str, labels: Labels) -> None:
        tally = file.labels[name]
        for reading, n in zip(labels.readings, labels.counts.tolist(), strict=True):
            if n and not reading.mistyped:
                tally[reading.label] += n
        self._rule_set.rules.limits.enforce("max_labels", len(tally))

    def _load_chunk(self, file: LoadedFile, reader: TableReader, chunk: Chunk) -> None:
        n_rows = len(chunk.rows)
        labels = {c.name: reader.labels(chunk, c, self._readers[c.name]) for c in self._columns}
        labels = self._rule_set.adjust(file, labels)
        combinations = number_codes([(c.codes, len(c.readings)) for c in labels.values()], n_rows)
        firsts = first_rows(combinations)
        keys = np.empty((len(firsts), len(self._columns)), np.int32)
        for position, (name, column) in enumerate(labels.items()):
            self._count(file, name, column)
            keys[:, position] = self._vocabularies[position].encode(column, firsts)
        tasks = self._task_index.number(keys)[combinations]
        if len(new := self._task_index.keys[len(self._cells) :]):
            self._cells = np.concatenate(
                [self._cells, self._cell_index.number(self._cell_keys(new))]
            )
        self._rule_set.rules.limits.enforce("max_tasks", len(self._cells))

        ids = np.zeros(n_rows, np.int32)
        for name, where, column in self._rule_set.output_ids(reader, chunk, labels["output_type"]):
            self._count(file, name, column)
            ids[slice(None) if where is None else where] = self._ids.encode(column)
        runs = [pa.nulls(n_rows, pa.int64())] * 2
        for position, id_column in enumerate(self._rule_set.id_columns):
            if id_column.name in chunk.cells:
                column = reader.labels(chunk, id_column, self._readers[id_column.name])
                self._count(file, id_column.name, column)
                numbers = [
                    int(r.label) if r.label and not r.mistyped else None for r in column.readings
                ]
                runs[position] = pa.array(numbers, pa.int64()).take(column.codes)
        values = chunk.numbers.get("value", np.full(n_rows, np.nan))
        kinds = labels["output_type"]
        is_listed = np.array([reading.label != "sample" for reading in kinds.readings])
        if n_listed := kinds.counts[is_listed].sum():
            listed = slice(None) if n_listed == n_rows else is_listed[kinds.codes]
            self._id_sets.add(tasks[listed] + self._n_tasks, ids[listed], values[listed])
        self._pending.append(
            pa.record_batch(
                {
                    "file": np.full(n_rows, file.number, np.int32),
                    "row": chunk.rows,
                    "task": tasks + self._n_tasks,
                    "cell": self._cells[tasks] + self._n_tasks,
                    "id": ids,
                    "g1": runs[0],
                    "g2": runs[1],
                    "value": values,
                }
            )
        )
        if sum(batch.num_rows for batch in self._pending) >= self._chunk_rows // 2:
            self._flush()

    def _cell_keys(self, tasks: Array) -> Array:
        """Return those columns of a (task, column) matrix of codes that tell cells apart."""
        own_date = np.full(len(tasks), -1, np.int32)
        if self._rule_set.date_without_horizon:
            names = [column.name for column in self._columns]
            day, horizon = map(names.index, self._rule_set.date_without_horizon)
            is_null = tasks[:, horizon] == self._vocabularies[horizon][NULL]
            own_date[is_null] = tasks[is_null, day]
        return np.column_stack([tasks[:, self._key_positions], own_date])

    def _flush(self) -> None:
        if self._pending:
            sql.insert(self._database, "rows", pa.Table.from_batches(self._pending))
        self._pending = []

    def _finish(self, files: list[LoadedFile]) -> None:
        codes, cells, owners = (np.concatenate(part) for part in zip(*self._tasks, strict=True))
        self._tasks = []
        names = [*(f"t{n}" for n in range(len(self._columns) - 1)), "output_type"]
        labels = {
            name: pa.DictionaryArray.from_arrays(
                codes[:, n], pa.array(list(vocabulary), pa.string())
            )
            for n, (name, vocabulary) in enumerate(zip(names, self._vocabularies, strict=True))
        }
        task_numbers = np.arange(len(cells), dtype=np.int32)

        tables = {
            "task_labels": pa.table(
                {"task": task_numbers, "file": owners, "cell": cells, **labels}
            ),
            "ids": pa.table(
                {"id": pa.array(self._ids.values(), "int32"), "label": list(self._ids)}
            ),
            "labels": _distinct_labels(files),
            "files": table_from_rows(
                [(f.number, not f.has_rows) for f in files], file="int32", is_rejected="bool"
            ),
            **self._id_sets.tables(),
            **self._rule_set.tables(files, self._ids),
        }
        with sql.registered(self._database, **{f"new_{n}": table for n, table in tables.items()}):
            copied = [name for name in tables if name != "task_labels"]
            self._database.execute(_sql("finish", copied=copied))
