"""The tables and views are created here, and these SQL expressions name a row's target."""

from hub_pipeline import __version__
from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import Table

FORMAT_VERSION = 3


def target_sql(schema: Schema, table: str) -> str:
    """Return SQL for the name of the target of a row in the table with this alias."""
    columns = ", ".join(f"{table}.{sql.identifier(name)}" for name in schema.target_name_columns)
    named = f"concat_ws(' ', {columns})"
    keyless = sql.literal(schema.only_target)
    if columns and schema.only_target:
        return f"coalesce(nullif({named}, ''), {keyless})"
    return named if columns else keyless


def task_description_sql(schema: Schema, table: str) -> str:
    """Return SQL for a row's task in words, without its target: `horizon 1, location US`."""
    names = [n for n in schema.columns if n not in (*schema.target_name_columns, "week_label")]
    parts = (f"{sql.literal(name + ' ')} || {table}.{sql.identifier(name)}" for name in names)
    return f"concat_ws({', '.join([sql.literal(', '), 'NULL', *parts])})"


def observed_target_sql(schema: Schema, table: str) -> str:
    """Return SQL for the name of an observation's target, which is empty if none can be named."""
    names = set(schema.observed_columns)
    return target_sql(schema, table) if names.issuperset(schema.target_name_columns) else "''"


def _statements(table: Table, with_comments: bool) -> list[str]:
    if table.view:
        names = ", ".join(sql.identifier(name) for name, _, _ in table.fields)
        kind = "VIEW"
        body = f"AS SELECT {names} FROM ({table.view}\n) AS v"
    else:
        columns = (f"{sql.identifier(name)} {type_}" for name, type_, _ in table.fields)
        kind = "TABLE"
        body = f"({', '.join(columns)})"
    create = f"CREATE {kind} {table.name} {body}"
    if not with_comments:
        return [create]
    return [
        create,
        f"COMMENT ON {kind} {table.name} IS {sql.literal(table.comment)}",
        *(
            f"COMMENT ON COLUMN {table.name}.{sql.identifier(name)} IS {sql.literal(comment)}"
            for name, _, comment in table.fields
        ),
    ]


def create_all(database: sql.Connection, tables: list[Table], with_comments: bool = True) -> None:
    """Replace the pipeline's tables by empty ones. Any other table in the file is left alone.

    The comments take most of the time, and are of no use in a warehouse that nobody reads.
    """
    query = (
        "SELECT table_schema, table_name, table_type = 'VIEW' FROM information_schema.tables "
        "WHERE table_catalog = current_database()"
    )
    # What was a table may be a view now, and the schema `internal` is ours alone.
    statements = [
        f"DROP {'VIEW' if is_view else 'TABLE'} {schema}.{sql.identifier(name)}"
        for schema, name, is_view in database.execute(query).fetchall()
        if schema == "internal" or (schema == "main" and name in [table.name for table in tables])
    ]
    statements += [text for table in tables for text in _statements(table, with_comments)]
    database.execute(
        ";\n".join(["BEGIN", "CREATE SCHEMA IF NOT EXISTS internal", *statements, "COMMIT"])
    )
    database.execute("INSERT INTO warehouse_info VALUES (?, ?)", [FORMAT_VERSION, __version__])
