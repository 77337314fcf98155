"""Named SQL kept in `.sql` files, and the DuckDB that runs it."""

import contextlib
import functools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import duckdb
import jinja2
import pyarrow as pa

from hub_pipeline.common.budget import Budget

Connection = duckdb.DuckDBPyConnection
Records = list[dict[str, Any]]


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(value: object) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, bool | int):
        return str(value)
    if isinstance(value, float):
        return f"'{value!r}'::DOUBLE"
    return "'" + str(value).replace("'", "''") + "'"


def literals(values: Iterable[object]) -> str:
    return ", ".join(map(literal, values)) or "NULL"


def _columns(names: Iterable[str], table: str = "") -> str:
    """Quoted names, each followed by a comma, so that none at all is still valid SQL."""
    prefix = f"{table}." if table else ""
    return "".join(f"{prefix}{identifier(name)}, " for name in names)


def _same(names: Iterable[str], left: str, right: str) -> str:
    """A join condition under which null equals null."""
    quoted = [identifier(name) for name in names]
    return " AND ".join(f"{left}.{q} IS NOT DISTINCT FROM {right}.{q}" for q in quoted) or "true"


_TEMPLATES = jinja2.Environment(undefined=jinja2.StrictUndefined)
_TEMPLATES.filters.update(
    id=identifier,
    lit=literal,
    lits=literals,
    columns=_columns,
    same=_same,
)


class Queries:
    """The statements in the `.sql` file beside a module, each under a `-- name: ...` line.

    They are Jinja templates. Anything that comes from a hub passes through a quoting filter:
    `id`, `lit`, `lits`, `columns` or `same`.
    """

    def __init__(self, module_file: str) -> None:
        self._path = Path(module_file).with_suffix(".sql")
        self._compiled: dict[str, jinja2.Template] = {}

    @functools.cached_property
    def _sources(self) -> dict[str, str]:
        parts = re.split(r"^-- name: (\w+)\n", self._path.read_text("utf-8"), flags=re.MULTILINE)
        return dict(zip(parts[1::2], parts[2::2], strict=True))

    def __call__(self, name: str, /, **context: Any) -> str:
        if name not in self._compiled:
            self._compiled[name] = _TEMPLATES.from_string(self._sources[name])
        return self._compiled[name].render(context).strip().removesuffix(";")


def connect(budget: Budget, spill: Path) -> Connection:
    """An in-memory DuckDB that spills to a folder and never fetches an extension."""
    database = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "memory_limit": f"{budget.database_bytes}B",
            "threads": budget.database_threads,
            "temp_directory": str(spill),
        }
    )
    database.execute("SET enable_progress_bar = false")
    return database


@contextlib.contextmanager
def registered(database: Connection, **tables: Any) -> Iterator[None]:
    """Make Arrow tables visible to SQL for the length of a block."""
    for name, table in tables.items():
        database.register(name, table)
    yield
    for name in tables:
        database.unregister(name)


def fetch(database: Connection, query: str, *parameters: object) -> pa.Table:
    return database.sql(query, params=list(parameters) or None).to_arrow_table()


def stream(database: Connection, query: str, batch_rows: int) -> pa.RecordBatchReader:
    """Any other statement on the same connection ends the stream."""
    return database.sql(query).to_arrow_reader(max(1, batch_rows))


def records(database: Connection, query: str, *parameters: object) -> Records:
    database.execute(query, parameters)
    names = [field[0] for field in database.description or ()]
    return [dict(zip(names, row, strict=True)) for row in database.fetchall()]


def column(database: Connection, query: str, *parameters: object) -> list[Any]:
    return [row[0] for row in database.execute(query, parameters).fetchall()]


def scalar(database: Connection, query: str, *parameters: object) -> Any:
    return database.execute(query, parameters).fetchall()[0][0]


def insert(database: Connection, table: str, rows: pa.Table | pa.RecordBatchReader) -> None:
    with registered(database, incoming=rows):
        database.execute(f"INSERT INTO {table} BY NAME SELECT * FROM incoming")


def insert_records(database: Connection, table: str, rows: Records) -> None:
    if rows:
        insert(database, table, pa.Table.from_pylist(rows))


def insert_fitting(database: Connection, table: str, rows: pa.Table) -> None:
    """Of the rows' columns, those that the table has."""
    names = set(column(database, f"DESCRIBE {table}"))
    insert(database, table, rows.select([name for name in rows.column_names if name in names]))
