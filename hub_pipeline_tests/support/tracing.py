"""Which tables some SQL reads and writes, from DuckDB's own log of its statements."""

import contextlib
import re
from dataclasses import dataclass, field

# These columns of `submissions` are written by a stage of their own.
TIMING = "submissions.timing"
_NAME = r"((?:internal\.)?\w+)\b(?![.(])"
_READ = re.compile(rf"(?<!DELETE )\b(?:FROM|JOIN|USING)\s+{_NAME}|, (internal\.\w+)")
_WRITTEN = re.compile(r"\b(?:INSERT INTO|UPDATE)\s+((?:internal\.)?\w+)")
_DEFINED = re.compile(r"(\w+) AS (?:MATERIALIZED )?\(")
_CATALOGUE = """
SELECT if(schema_name = 'main', '', schema_name || '.') || name, sql
FROM (
    SELECT database_name, schema_name, table_name AS name, NULL AS sql FROM duckdb_tables()
    UNION ALL SELECT database_name, schema_name, view_name, sql FROM duckdb_views()
)
WHERE database_name = current_database()
"""


@dataclass
class Trace:
    read: set = field(default_factory=set)
    written: set = field(default_factory=set)


def _tables_read(statement, views):
    """The stored tables behind a statement, through any views."""
    statement = statement.replace('"', "")
    names = {a or b for a, b in _READ.findall(statement)} - set(_DEFINED.findall(statement))
    tables = set()
    for name in names & views.keys():
        tables |= (
            _tables_read(views[name], views | {name: ""}) if views[name] is not None else {name}
        )
    return tables


@contextlib.contextmanager
def tracing(database):
    trace = Trace()
    database.execute("CALL enable_logging('QueryLog'); CALL truncate_duckdb_logs()")
    yield trace
    statements = [
        text for (text,) in database.execute("SELECT message FROM duckdb_logs").fetchall()
    ]
    database.execute("CALL disable_logging()")
    views = dict(database.execute(_CATALOGUE).fetchall())
    for statement in sorted({one.strip() for text in statements for one in text.split(";\n")}):
        if statement.rstrip("; \n").endswith("LIMIT 0"):
            continue
        read = _tables_read(statement, views)
        trace.read |= read
        if "submissions" in read and re.search(r"\b(timing|arrived_at)\b", statement):
            trace.read.add(TIMING)
        is_timing = statement.startswith("UPDATE submissions")
        trace.written |= {TIMING} if is_timing else set(_WRITTEN.findall(statement)) & views.keys()
