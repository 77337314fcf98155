"""The settings `only` and `except` are turned here into filters on the hub's own labels."""

from dataclasses import dataclass

from hub_pipeline.common import sql
from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.text import quote_value, suggest_instead
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.settings import TaskSelection
from hub_pipeline.ingest.labels import NULL, Column, LabelReader


@dataclass(frozen=True)
class TaskFilter:
    """A filter keeps a task that has a label of each `only` list, and of no `excepted` list."""

    only: dict[str, list[str]]
    excepted: dict[str, list[str]]

    def sql(self, table: str) -> str:
        """Return the filter as an SQL condition on the table with this alias."""

        def among(name: str, labels: list[str]) -> str:
            column = f"{table}.{sql.identifier(name)}"
            listed = f"coalesce({column} IN ({sql.literals(filter(None, labels))}), false)"
            return f"({listed} OR {column} IS NULL)" if NULL in labels else listed

        terms = [among(*pair) for pair in self.only.items()]
        return (
            " AND ".join([*terms, *(f"NOT {among(*p)}" for p in self.excepted.items())]) or "true"
        )


def filter_columns(hub: Hub) -> dict[str, Column]:
    """Return the columns that a filter may name, each with its allowed labels."""
    dates = {"target_end_date": Column("target_end_date", "date")} if hub.schema.has_dates else {}
    return {
        **dates,
        **hub.rules.vocabulary,
        "round_id": Column("round_id", allowed=tuple(hub.rules)),
    }


def task_filter(hub: Hub, section: TaskSelection, key: str = "") -> TaskFilter:
    """Build the filter of an ensemble or an evaluation. `key` names that entry in messages.

    Labels are read as a file's would be, so that 6 means the location 06.

    Raises:
        ConfigError: If a column is unknown, or a label is not of its column's type.
    """
    columns = filter_columns(hub)

    def labels(part: str, name: str, values: list[object]) -> list[str]:
        if name not in columns:
            problem = f"{name!r} is not a task id"
            raise ConfigError(
                hub.settings_path, f"{key}.{part}", problem, suggest_instead(name, columns)
            )
        readings = list(map(LabelReader(columns[name]).read, values))
        if wrong := [reading.label for reading in readings if reading.mistyped]:
            problem = f"{quote_value(wrong[0])} is no {columns[name].type}"
            raise ConfigError(
                hub.settings_path, f"{key}.{part}.{name}", problem, "correct the value"
            )
        return [reading.label for reading in readings]

    return TaskFilter(
        {name: labels("only", name, values) for name, values in section.only.items()},
        {name: labels("except", name, values) for name, values in section.excepted.items()},
    )
