"""Named SQL is kept in `.sql` files, and these helpers quote values for it and run it on DuckDB."""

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
    """Quote a column's or a table's name for SQL."""
    return '"' + name.replace('"', '""') + '"'


def literal(value: object) -> str:
    """Quote a value for SQL. Anything but None, a boolean or a number becomes text."""
    if value is None:
        return "NULL"
    if isinstance(value, bool | int):
        return str(value)
    if isinstance(value, float):
        return f"'{value!r}'::DOUBLE"
    return "'" + str(value).replace("'", "''") + "'"


def literals(values: Iterable[object]) -> str:
    """Quote values for an SQL list. No values give `NULL`, so that `IN (...)` stays valid."""
    return ", ".join(map(literal, values)) or "NULL"


def _columns(names: Iterable[str], table: str = "") -> str:
    """Quote names and follow each by a comma, so that having none is still valid SQL."""
    prefix = f"{table}." if table else ""
    return "".join(f"{prefix}{identifier(name)}, " for name in names)


def _same(names: Iterable[str], left: str, right: str) -> str:
    """Return a join condition on the named columns, under which null equals null."""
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

    Call the object with a statement's name to render that statement as a Jinja template. Anything
    that comes from a hub must pass through a quoting filter: `id`, `lit`, `lits`, `columns` or
    `same`.
    """

    def __init__(self, module_file: str) -> None:
        self._path = Path(module_file).with_suffix(".sql")
        self._compiled: dict[str, jinja2.Template] = {}

    @functools.cached_property
    def _sources(self) -> dict[str, str]:
        parts = re.split(r"^-- name: (\w+)\n", self._path.read_text("utf-8"), flags=re.MULTILINE)
        return dict(zip(parts[1::2], parts[2::2], strict=True))

    def __call__(self, name: str, /, **context: Any) -> str:
        """Return the statement called `name`, rendered with the values in `context`."""
        if name not in self._compiled:
            self._compiled[name] = _TEMPLATES.from_string(self._sources[name])
        return self._compiled[name].render(context).strip().removesuffix(";")


def connect(budget: Budget, spill: Path) -> Connection:
    """Open an in-memory DuckDB that spills to a folder and never fetches an extension."""
    database = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "memory_limit": f"{budget.database_bytes}B",
            "threads": budget.database_threads,
            # A checkpoint compresses the tables in memory, which pays only once memory gets short.
            "checkpoint_threshold": f"{budget.database_bytes // 2}B",
            "temp_directory": str(spill),
        }
    )
    database.execute("SET enable_progress_bar = false")
    # DuckDB would take these from the machine, and results would then differ between machines.
    database.execute("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian'")
    return database


@contextlib.contextmanager
def registered(database: Connection, **tables: Any) -> Iterator[None]:
    """Make Arrow tables visible to SQL, under their keyword names, for the length of a block."""
    for name, table in tables.items():
        database.register(name, table)
    yield
    for name in tables:
        database.unregister(name)


def fetch(database: Connection, query: str, *parameters: object) -> pa.Table:
    """Run a query, and return its whole result as an Arrow table."""
    return database.sql(query, params=list(parameters) or None).to_arrow_table()


def stream(database: Connection, query: str, batch_rows: int) -> pa.RecordBatchReader:
    """Run a query, and return its result in batches.

    Any other statement on the same connection ends the stream.
    """
    return database.sql(query).to_arrow_reader(max(1, batch_rows))


def records(database: Connection, query: str, *parameters: object) -> Records:
    """Run a query, and return each row as a dictionary by column name."""
    database.execute(query, parameters)
    names = [field[0] for field in database.description or ()]
    return [dict(zip(names, row, strict=True)) for row in database.fetchall()]


def column(database: Connection, query: str, *parameters: object) -> list[Any]:
    """Run a query, and return the values of its first column."""
    return [row[0] for row in database.execute(query, parameters).fetchall()]


def scalar(database: Connection, query: str, *parameters: object) -> Any:
    """Run a query, and return the first value of its first row."""
    return database.execute(query, parameters).fetchall()[0][0]


def insert(database: Connection, table: str, rows: pa.Table | pa.RecordBatchReader) -> None:
    """Append Arrow rows to a table, matching columns by name."""
    with registered(database, incoming=rows):
        database.execute(f"INSERT INTO {table} BY NAME SELECT * FROM incoming")


def insert_records(database: Connection, table: str, rows: Records) -> None:
    """Append dictionaries to a table as rows, matching keys to column names."""
    if rows:
        insert(database, table, pa.Table.from_pylist(rows))


def insert_known_columns(database: Connection, table: str, rows: pa.Table) -> None:
    """Append Arrow rows to a table, leaving out any column that the table lacks."""
    names = set(column(database, f"DESCRIBE {table}"))
    insert(database, table, rows.select([name for name in rows.column_names if name in names]))
