"""Creating the tables and views."""

from hub_pipeline import __version__
from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.draw_views import DRAW_VIEWS, draw_view_query
from hub_pipeline.warehouse.tables import all_tables
from hub_pipeline.warehouse.tables.fields import Table

_sql = sql.Queries(__file__)
FORMAT_VERSION = 1


def target_of(schema: Schema, table: str) -> str:
    """SQL for the name of a row's target."""
    columns = ", ".join(f"{table}.{sql.identifier(name)}" for name in schema.target_columns)
    return f"concat_ws(' ', {columns})" if columns else sql.literal(schema.only_target)


def _view_query(schema: Schema, name: str) -> str:
    if name in DRAW_VIEWS:
        return draw_view_query(schema, name)
    query = _sql(name, columns=list(schema.columns), id_columns=schema.id_columns)
    adds_dates = schema.week_ids and schema.has_calendar and not schema.target_date
    if adds_dates and name in ("model_output", "cdfs", "ensemble"):
        return _sql("with_weeks_of_ids", rows=query)
    return query


def _statements(schema: Schema, table: Table) -> list[str]:
    if table.view:
        names = ", ".join(sql.identifier(name) for name, _, _ in table.fields)
        kind, body = "VIEW", f"AS SELECT {names} FROM ({_view_query(schema, table.view)}\n) AS v"
    else:
        columns = (f"{sql.identifier(name)} {type_}" for name, type_, _ in table.fields)
        kind, body = "TABLE", f"({', '.join(columns)})"
    return [
        f"CREATE OR REPLACE {kind} {table.name} {body}",
        f"COMMENT ON {kind} {table.name} IS {sql.literal(table.comment)}",
        *(
            f"COMMENT ON COLUMN {table.name}.{sql.identifier(name)} IS {sql.literal(comment)}"
            for name, _, comment in table.fields
        ),
    ]


def create_all(database: sql.Connection, schema: Schema) -> None:
    """Replace our tables by empty ones. Anything else in the file is left alone."""
    statements = [text for table in all_tables(schema) for text in _statements(schema, table)]
    database.execute(
        ";\n".join(["BEGIN", "CREATE SCHEMA IF NOT EXISTS internal", *statements, "COMMIT"])
    )
    database.execute("INSERT INTO warehouse_info VALUES (?, ?)", [FORMAT_VERSION, __version__])
