"""Each season of a hub may have other columns, and the warehouse has the union of them all.

Where a season lacks a column, its rows get the value that its configuration implies: the name of
their target, or the values of the column that then had the same role. Otherwise they get null.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import with_columns
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import ARROW_TYPES, Schema
from hub_pipeline.hub.tasks import AllowedValues, Spec
from hub_pipeline.ingest.labels import Column, LabelReader, Type

# The roles of time, each with the type that it needs, and a name for when its own is taken.
_TIME_ROLES: dict[str, tuple[Type, str]] = {
    "horizon": ("integer", "horizon_steps"),
    "origin": ("date", "origin_day"),
    "target_date": ("date", "target_day"),
}


def _holds(type_: Type, labels: Sequence[str]) -> bool:
    """Return whether a column of some type would store these labels unchanged."""
    reader = LabelReader(Column("", type_))
    readings = map(reader.read, labels)
    return all(
        not reading.mistyped and reading.label == label
        for reading, label in zip(readings, labels, strict=True)
    )


def _common_type(columns: Sequence[Column]) -> Type:
    """Return the latest type that holds the labels of a column in all seasons, or else text."""
    for type_ in dict.fromkeys(column.type for column in columns):
        others = [column for column in columns if column.type != type_]
        if type_ == "text" or all(_holds(type_, column.allowed) for column in others):
            return type_
    return "text"


def _with_targets(union: Schema, seasons: Sequence[Schema]) -> Schema:
    """Add the columns that name a target: the latest season's, of those that have any."""
    naming = next((one for one in seasons if one.target_name_columns), None)
    if naming is None:
        names = {one.only_target for one in seasons}
        free_name = "target_id" if "target" in union.task_ids else "target"
        return replace(union, added_target=free_name, only_target="") if len(names) > 1 else union
    if naming.added_target and naming.added_target not in union.task_ids:
        union = replace(union, added_target=naming.added_target)
    else:
        columns = dict.fromkeys(naming.target_name_columns)
        for one in seasons:
            if not columns.keys().isdisjoint(one.target_columns):
                columns |= dict.fromkeys(one.target_columns)
        union = replace(union, added_target=None, target_columns=tuple(columns))
    earlier_names = {name for one in seasons for name in one.target_columns}
    synonyms = dict.fromkeys(
        sorted(earlier_names.difference(union.target_columns)), union.target_name_columns[0]
    )
    return replace(union, synonyms=union.synonyms | synonyms)


def _with_time_roles(union: Schema, seasons: Sequence[Schema]) -> Schema:
    """Give each role of time the latest season's column, and note the others as its synonyms."""
    task_ids = dict(union.task_ids)
    roles: dict[str, str | None] = {}
    synonyms: dict[str, str] = {}
    for role, (type_, spare_name) in _TIME_ROLES.items():
        names = [name for one in seasons if (name := getattr(one, role))]
        names = [name for name in names if name not in roles.values()]
        chosen = names[0] if names and task_ids[names[0]] == type_ else spare_name
        roles[role] = chosen if names else None
        if names:
            task_ids[chosen] = type_
            synonyms |= {name: chosen for name in names if name != chosen}
    return replace(
        union,
        task_ids=task_ids,
        horizon=roles["horizon"],
        origin=roles["origin"],
        target_date=roles["target_date"],
        synonyms={name: to for name, to in synonyms.items() if name not in roles.values()},
    )


def union_of(seasons: Sequence[tuple[Schema, Mapping[str, Column]]]) -> Schema:
    """Return the warehouse's columns, given each season's columns and labels, latest first."""
    # DuckDB does not tell names apart by case.
    spellings: dict[str, list[Column]] = {}
    for schema, vocabulary in seasons:
        for name in schema.task_ids:
            spellings.setdefault(name.lower(), []).append(vocabulary[name])
    schemas = [
        _respelled(schema, {key: columns[0].name for key, columns in spellings.items()})
        for schema, _ in seasons
    ]

    def latest(role: str) -> str | None:
        return next(filter(None, (getattr(schema, role) for schema in schemas)), None)

    union = replace(
        schemas[0],
        task_ids={columns[0].name: _common_type(columns) for columns in spellings.values()},
        id_columns=max(schema.id_columns for schema in schemas),
        week_ids=tuple(sorted({label for schema in schemas for label in schema.week_ids})),
        scenario=latest("scenario"),
        location=latest("location"),
        parts=latest("parts"),
    )
    return _with_targets(_with_time_roles(union, schemas), schemas)


def _respelled(schema: Schema, spellings: Mapping[str, str]) -> Schema:
    """Return a season's roles under the warehouse's spelling, which is given by lower case."""

    def spelled(name: str | None) -> str | None:
        return name and spellings.get(name.lower(), name)

    return replace(
        schema,
        target_columns=tuple(str(spelled(name)) for name in schema.target_columns),
        horizon=spelled(schema.horizon),
        origin=spelled(schema.origin),
        target_date=spelled(schema.target_date),
    )


def copied_columns(own: Schema, union: Schema) -> dict[str, str]:
    """Return each column of the warehouse that takes the values of another column of a season."""
    spellings = {name.lower(): name for name in union.columns}
    pairs = [(spellings.get(name.lower()), name) for name in own.task_ids]
    pairs += [(getattr(union, role), getattr(own, role)) for role in _TIME_ROLES]
    return {to: name for to, name in pairs if to and name and to not in own.task_ids}


def implied_target_column(own: Schema, union: Schema) -> str | None:
    """Return the warehouse's column that takes the name of a season's target, if it lacks one."""
    naming = union.target_name_columns
    has_own = set(naming) & {*own.target_name_columns, *copied_columns(own, union)}
    return naming[0] if naming and not has_own else None


def _target_names(rows: pa.Table, own: Schema) -> pa.Array | pa.ChunkedArray:
    """Return each row's target by name, which is null where the row does not tell."""
    default = pa.scalar(own.only_target or None, pa.string())
    labels = [rows[name].cast(pa.string()) for name in own.target_name_columns]
    if not labels:
        return pa.repeat(default, len(rows))

    def joined(left: pa.ChunkedArray, right: pa.ChunkedArray) -> pa.ChunkedArray:
        return pc.coalesce(pc.binary_join_element_wise(left, right, " "), left, right)

    return pc.coalesce(functools.reduce(joined, labels), default)


def with_implied_columns(rows: pa.Table, own: Schema, union: Schema) -> pa.Table:
    """Add to a season's rows the warehouse's columns whose values its configuration implies."""
    copied = copied_columns(own, union)
    added = {to: rows[name] for to, name in copied.items() if name in rows.column_names}
    if target_column := implied_target_column(own, union):
        added[target_column] = _target_names(rows, own)
    respelled = [name for to, name in copied.items() if to in added and to.lower() == name.lower()]
    return with_columns(rows.drop_columns(respelled), **added)


def tasks_in_union(tasks: pa.Table, own: Schema, union: Schema) -> pa.Table:
    """Return a season's rows with every task column of the warehouse, in the warehouse's type."""
    if own.columns == union.columns and not implied_target_column(own, union):
        return with_implied_columns(tasks, own, union)
    tasks = with_implied_columns(tasks, own, union)
    typed = {
        name: tasks[name].cast(ARROW_TYPES[type_])
        if name in tasks.column_names
        else pa.nulls(len(tasks), ARROW_TYPES[type_])
        for name, type_ in union.columns.items()
    }
    return with_columns(tasks, **typed)


def in_own_spelling(tasks: pa.Table, own: Schema) -> pa.Table:
    """Rename the columns to the upper and lower case that one season's tasks.json uses."""
    spellings = {name.lower(): name for name in own.task_ids}
    return tasks.rename_columns([spellings.get(name.lower(), name) for name in tasks.column_names])


def _spec_in_union(spec: Spec, own: Schema, union: Schema) -> Spec:
    copied = copied_columns(own, union)
    # A column whose capitals changed is in the warehouse only under its present spelling.
    task_ids = {name: values for name, values in spec.task_ids.items() if name in union.task_ids}
    task_ids |= {
        to: spec.task_ids[name]
        for to, name in copied.items()
        if name in spec.task_ids and to != union.target_date
    }
    targets = spec.targets
    if column := implied_target_column(own, union):
        task_ids[column] = AllowedValues((), tuple(target.name for target in targets))
        targets = tuple(replace(one, keys=one.keys | {column: one.name}) for one in targets)
    return replace(spec, task_ids=task_ids, targets=targets)


@functools.lru_cache(maxsize=256)
def rules_in_union(rules: Rules, union: Schema) -> Rules:
    """Return a round's rules so that they also describe the columns that its rows gain."""
    own = rules.schema
    if own == union:
        return rules
    specs = tuple(_spec_in_union(spec, own, union) for spec in rules.specs)
    return replace(rules, schema=union, specs=specs)
