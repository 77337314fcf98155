"""Accepted rows are written here in the warehouse's shape, with one row of lists for each task."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, single_array, to_numpy, with_columns
from hub_pipeline.common.files import atomic_write
from hub_pipeline.common.groups import keep_groups_whole, run_starts, sorted_order
from hub_pipeline.hub.calendar import week_label
from hub_pipeline.hub.schema import SQL_TYPES
from hub_pipeline.validation.rule_set import LoadedFile, RuleSet

_sql = sql.Queries(__file__)


def _typed_columns(rule_set: RuleSet) -> dict[str, str]:
    return {
        column.name: f"TRY_CAST(nullif(t.t{n}, '') AS {SQL_TYPES[column.type]})"
        for n, column in enumerate(rule_set.task_columns)
    }


def typed_rows_query(rule_set: RuleSet, files: Sequence[int]) -> str:
    """Return a query for some files' rows, with the hub's own column names and types."""
    id_columns = rule_set.rules.schema.id_columns
    return _sql("typed_rows", columns=_typed_columns(rule_set), ids=id_columns, files=files)


def _task_table(
    database: sql.Connection, rule_set: RuleSet, files: Sequence[LoadedFile]
) -> pa.Table:
    columns = _typed_columns(rule_set)
    columns.pop("round_id", None)
    schema = rule_set.rules.schema
    columns = rule_set.added_columns | columns
    order = [*schema.group_columns, schema.scenario, schema.horizon]
    database.execute(_sql("typed_tasks", columns=columns, order=[n for n in order if n in columns]))
    tasks = sql.fetch(
        database, "SELECT * EXCLUDE (_position, _task) FROM typed_tasks ORDER BY _position"
    )
    submissions = [file.job.submission for file in files]
    owners = {
        "_bundle": [submission.bundle for submission in submissions],
        "model_id": [submission.model_id for submission in submissions],
        "round_id": [submission.round_id for submission in submissions],
    }
    added = {name: pa.array(of, pa.string()).take(tasks["_file"]) for name, of in owners.items()}
    if schema.has_dates:
        dates = single_array(tasks["target_end_date"]).dictionary_encode()
        weeks = pa.array([week_label(day) for day in dates.dictionary.to_pylist()], pa.string())
        added["week_label"] = weeks.take(dates.indices)
    return with_columns(tasks.drop_columns("_file"), **added).combine_chunks()


def _listed(column: pa.Array, offsets: Array) -> pa.Array:
    """Return a column as one list for each task. A task with only nulls gets a single null.

    `unnest` pads that out again. An empty list would do too, but DuckDB 1.0 cannot read a column of
    nothing else.
    """
    if not column.null_count:
        return pa.ListArray.from_arrays(offsets, column)
    lengths = np.diff(offsets)
    is_used = np.logical_or.reduceat(to_numpy(column.is_valid()), offsets[:-1])
    kept = np.repeat(is_used, lengths)
    kept[offsets[:-1]] = True
    shrunk = np.r_[0, np.cumsum(np.where(is_used, lengths, 1))].astype(np.int32)
    return pa.ListArray.from_arrays(shrunk, column.filter(kept))


def _sorted_rows(database: sql.Connection, chunk_rows: int) -> Iterator[pa.Table]:
    """Yield the accepted rows in whole tasks, sorted.

    NumPy sorts faster, so DuckDB only cuts up what is too much to hold in memory.
    """
    query = _sql("accepted_rows")
    if sql.scalar(database, "SELECT count(*) FROM rows") <= 4 * chunk_rows:
        parts: Iterable[pa.Table] = [sql.fetch(database, query).combine_chunks()]
    else:
        parts = keep_groups_whole(
            sql.stream(database, f"{query} ORDER BY task", chunk_rows), ["task"]
        )
    for rows in parts:
        columns = rows.select(["task", "id", "g1", "g2"]).columns
        keys = [c.fill_null(-1) if c.null_count else c for c in columns if c.null_count < len(c)]
        order = sorted_order(list(map(to_numpy, keys)))
        task = to_numpy(rows["task"])[order]
        for some in np.split(order, np.unique(np.searchsorted(task, task[::chunk_rows]))[1:]):
            yield rows.take(some)


def _task_rows(
    database: sql.Connection, rule_set: RuleSet, files: Sequence[LoadedFile], chunk_rows: int
) -> Iterator[pa.Table]:
    tasks = _task_table(database, rule_set, files)
    labels = single_array(
        sql.fetch(database, "SELECT nullif(label, '') AS l FROM ids ORDER BY id")["l"]
    )
    for rows in _sorted_rows(database, chunk_rows):
        task = to_numpy(rows["task"])
        starts = run_starts(task)
        offsets = np.r_[starts, len(task)].astype(np.int32)
        yield with_columns(
            tasks.take(task[starts]),
            _ids=_listed(labels.take(single_array(rows["id"])), offsets),
            _g1=_listed(single_array(rows["g1"]), offsets),
            _g2=_listed(single_array(rows["g2"]), offsets),
            _values=pa.ListArray.from_arrays(offsets, single_array(rows["value"])),
        )


def write_accepted_rows(
    database: sql.Connection,
    rule_set: RuleSet,
    files: Sequence[LoadedFile],
    path: Path,
    chunk_rows: int,
) -> None:
    """Write a batch's accepted rows to an Arrow file. At least one file must be accepted."""
    tables = _task_rows(database, rule_set, files, chunk_rows)
    first = next(tables)
    with atomic_write(path) as private, pa.ipc.new_file(str(private), first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def read_accepted_rows(path: Path) -> Iterator[pa.Table]:
    """Yield the tables in a file that `write_accepted_rows` wrote."""
    with pa.OSFile(str(path)) as source:
        reader = pa.ipc.open_file(source)
        for number in range(reader.num_record_batches):
            yield pa.Table.from_batches([reader.get_batch(number)])
