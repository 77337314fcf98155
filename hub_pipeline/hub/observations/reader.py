"""One file of observations is read here into the columns of the table `target_data`."""

import functools
import math
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import to_numpy, with_columns
from hub_pipeline.common.errors import MissingColumnError, MistypedError, UnreadableError
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.text import list_values, quote_value, suggest_instead
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.hub.hubverse.target_data_config import ORACLE, TargetDataConfig
from hub_pipeline.hub.observations.files import ObservationFile
from hub_pipeline.hub.observations.filtering import ObservationFilter, is_neither_0_nor_1
from hub_pipeline.hub.observations.replaced import not_yet_replaced
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.hub.submission import partition_value
from hub_pipeline.hub.tasks import AllowedValues, Spec
from hub_pipeline.ingest.auxiliary import read_table
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import NULL, Column, LabelReader


class ObservationColumns:
    """The columns, labels and periods that a hub expects of any file of observations."""

    def __init__(self, hub: Hub, today: Hub | None = None) -> None:
        """Work out the expectations.

        Args:
            hub: The hub, whose closed rounds may have the rules of their time.
            today: The hub with today's rules alone, if that is another. A file may leave out a
                column that has only one label there.
        """
        schema = hub.schema
        vocabulary = hub.rules.vocabulary
        self.config, self.config_error = TargetDataConfig(), None
        if isinstance(hub, HubverseHub):
            self.config, self.config_error = hub.config.target_data, hub.config.target_data_error
        self.names = schema.observed_columns
        self.synonyms = schema.synonyms
        # When a forecast was made seldom changes what is true, so an empty cell here fits any.
        self.timing = [
            name
            for name in self.names
            if name in (schema.horizon, *schema.synonyms) or vocabulary[name].type == "date"
        ]
        self.strata = [name for name in self.names if name not in self.timing]
        every_rules = hub.rules.distinct
        specs = [spec for rules in every_rules for spec in rules.specs]
        self.nullable = _nullable(hub, self.strata)
        today = today or hub
        self.only_labels = {
            name: allowed[0]
            for name in self.strata
            if len(allowed := today.rules.vocabulary[name].allowed) == 1
            and name not in _nullable(today, [name])
        }
        ids = sorted({x for s in specs if s.output_type in ("pmf", "cdf") for x in s.id_order})
        numbers = {x for rules in every_rules for x in getattr(rules, "numeric_ids", ())}
        self.labels = {name: vocabulary[name] for name in self.names}
        self.labels |= {
            name: Column(name, "date") for name in self.names if vocabulary[name].type == "date"
        }
        self.labels |= {name: Column(name, "date") for name in ("date", "as_of")}
        self.labels["output_type"] = Column("output_type")
        self.labels["output_type_id"] = Column(
            "output_type_id", "text", tuple(ids), tuple(x for x in ids if x in numbers)
        )
        own = [schema.target_date, *sorted({r.date_column or "" for r in every_rules})]
        dates = [self.config.date_col, *own, "target_end_date", "date"]
        # The date that horizons count from picks a task, and is not what was observed.
        self.date_names = [
            n for n in dict.fromkeys(dates) if n and (n in own or n != schema.origin)
        ]
        self.periods = hub.rules.periods
        self.has_compositions = any(
            target.is_compositional for target in hub.rules.targets.values()
        )
        self.tells_targets_apart = _tells_targets_apart(specs, self.strata, schema.added_target)
        expected = {key: value for key, value in vars(self).items() if key != "config_error"}
        # Equal for two hubs that read any file alike.
        self.fingerprint = fingerprint_of(expected, hub.settings.limits, hub.settings.as_of)


def _nullable(hub: Hub, strata: list[str]) -> list[str]:
    """Return those of the columns that some of a hub's tasks leave empty, or do not have."""
    specs = [spec for rules in hub.rules.distinct for spec in rules.specs]
    return [
        name
        for name in strata
        if name != hub.schema.added_target
        and any(name not in s.task_ids or NULL in s.task_ids[name].allowed for s in specs)
    ]


def _tells_targets_apart(specs: list[Spec], strata: list[str], added: str | None) -> bool:
    """Return whether the other columns tell a task's block, where only that gives its target."""

    def labels(spec: Spec) -> tuple[frozenset[str], ...]:
        lists = (
            spec.task_ids.get(name, AllowedValues((NULL,))) for name in strata if name != added
        )
        return tuple(frozenset(values.allowed) for values in lists)

    blocks = {(target.name, labels(spec)) for spec in specs if added for target in spec.targets}
    return all(
        name == other or any(map(frozenset.isdisjoint, own, theirs))
        for name, own in blocks
        for other, theirs in blocks
    )


def _merged(dates: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    """Merge date columns that never disagree. A hub that renames its date column has two."""
    merged = dates[0]
    for other in dates[1:]:
        if not pc.any(pc.not_equal(merged, other)).as_py():
            merged = pc.coalesce(merged, other)
    return merged


class ObservedRows(NamedTuple):
    """The rows of one file of observations, with what reading them found."""

    rows: pa.Table
    # The task ids that the file's rows do not depend on, though the hub's tasks have them.
    free: list[str]
    problems: list[Problem]
    # cause -> the number of rows that no task can use, and one of them
    unused: dict[str, tuple[int, str]]
    # The origin dates that its rows have. The empty text stands for rows without one.
    origins: list[str]


class ObservationReader:
    """A reader for one file of observations, under one entry of `target_data`."""

    def __init__(self, hub: Hub, columns: ObservationColumns, file: ObservationFile) -> None:
        self._hub = hub
        self._columns = columns
        self._file = file
        self._unit = columns.config.observable_unit_of(file.kind)
        self._constants = {f.partition("=")[0]: partition_value(f) for f in file.part.partition}
        self._constants |= file.source.constants | ({"as_of": file.as_of} if file.as_of else {})
        self._sources = {name: [name] for name in columns.labels} | {"date": columns.date_names}
        for earlier_name, name in columns.synonyms.items():
            if name in self._sources:
                self._sources[name] = [*self._sources[name], earlier_name]
            if earlier_name in self._sources:
                self._sources[earlier_name] = []
        if added := hub.schema.added_target:
            self._sources[added] = list(dict.fromkeys([*self._sources[added], "target_id"]))
        # A series is the same for all rounds, unless the hub says otherwise. But a composition's
        # parts, such as "other", change with the round.
        if file.kind != ORACLE and not columns.has_compositions:
            unused = set(columns.timing) - {*(self._unit or ()), *self._constants}
            self._sources |= {name: [] for name in unused}
        if file.kind != ORACLE and columns.config.date_col in columns.timing:
            self._sources |= {"date": [columns.config.date_col], columns.config.date_col: []}
        renames = file.source.columns.items()
        self._sources |= {
            "date" if name in columns.date_names else name: found
            for name, found in renames
            # pipeline.yml may name a column that only another season has.
            if name in (*columns.labels, *columns.date_names, "observation")
        }
        self._terms = self._sources.pop("observation", []) or [
            "oracle_value" if file.kind == ORACLE else "observation"
        ]
        self._free: list[str] = []
        self._problems: list[Problem] = []

    def read(self, known_on: date | None = None) -> ObservedRows:
        """Read the file, and mark the rows that no task can use.

        Args:
            known_on: A day from which on the file is used. The vintages that others had replaced
                by then are left out.

        Raises:
            UnreadableError: If the file cannot be read, or lacks a column without which its values
                could be taken for other tasks than they are about.
        """
        labels = {
            source: replace(self._columns.labels[name], name=source)
            for name, sources in self._sources.items()
            for source in sources
            if source not in self._terms
        }
        layout = Layout(tuple(labels.values()), tuple(self._terms), allows_suppressed=True)
        part = self._file.part
        choose = None
        if known_on and "as_of" not in self._constants:
            choose = functools.partial(not_yet_replaced, self._sources["as_of"], known_on)
        limits = self._hub.settings.limits
        table, repairs = read_table(
            part.path, part.root, layout, limits, numbers_rows=True, choose=choose
        )
        if missing := [name for name in self._terms if name not in table.column_names]:
            raise MissingColumnError(
                f"has no column {list_values(missing)}; {self._advice('columns')}"
            )
        # Further terms, such as suppressed counts, are often left empty where they do not apply.
        total = table[self._terms[0]]
        for name in self._terms[1:]:
            total = pc.add(total, table[name].fill_null(0))
        for values in (*table.select(self._terms).columns, total):
            if rows_at_infinity := table["_row"].filter(pc.equal(values, math.inf)):
                raise MistypedError(f"has an infinite observation in row {rows_at_infinity[0]}")
        rows = pa.table({"row": table["_row"], "observation": total})
        rows = with_columns(
            rows, **{name: self._column(table, name) for name in self._columns.labels}
        )
        if self._file.is_export:
            rows = rows.filter(
                pc.or_(
                    pc.is_in(rows["output_type"], pa.array(PROBABILITY_TYPES)),
                    rows["date"].is_null(),
                )
            )
        filtered = self._filter(ObservationFilter(rows))
        if repairs:
            self._problems.append(
                catalogue.OBSERVATIONS_REPAIRED.at(self._file.file, repairs=repairs)
            )
        origins = [""]
        if (origin := self._hub.schema.origin) in self._columns.names:
            origins = [day or "" for day in pc.unique(filtered.rows[origin]).to_pylist()]
        return ObservedRows(filtered.rows, self._free, self._problems, filtered.unused, origins)

    def _filter(self, filtered: ObservationFilter) -> ObservationFilter:
        columns = self._columns
        schema = self._hub.schema
        summing = self._file.source.sum
        for name in filter(self._is_needed, columns.labels):
            if filtered.rows[name].null_count and name not in (*columns.nullable, *self._free):
                filtered.drop(
                    "no date" if name == "date" else "no label",
                    to_numpy(filtered.rows[name].is_null()),
                )
        if filtered.rows["output_type"].null_count < len(filtered.rows):
            filtered.drop("not 0 or 1", is_neither_0_nor_1(filtered.rows))
        strata = [columns.labels[name] for name in schema.stratum_columns]
        # Parts that nobody forecasts still belong to a composition's whole.
        filtered.flag_other_labels(
            [columns.labels[name] for name in columns.strata if name != schema.parts], strata
        )
        filtered.count_suppressed()
        if summing == "week":
            filtered.sum_weeks(schema, columns.periods)
        filtered.empty_suppressed(list(columns.labels), schema.parts)
        # An oracle is about tasks, so its rows have their period.
        is_series = self._file.kind != ORACLE and not summing
        filtered.flag_other_periods(
            schema, columns.periods, (["output_type", *columns.names] if is_series else [])
        )
        filtered.flag_other_strata(strata)
        return filtered

    def _advice(self, key: str) -> str:
        return f"name it under target_data.{key} in pipeline.yml"

    def _is_needed(self, name: str) -> bool:
        """Return whether a row that leaves this column empty is about nothing."""
        is_dated = name == "date" and self._file.kind != ORACLE and self._hub.schema.has_dates
        return is_dated or name in self._columns.strata

    def _constant(self, name: str, text: str, n_rows: int) -> pa.Array:
        column = self._columns.labels[name]
        reading = LabelReader(column).read(text)
        if reading.mistyped:
            raise UnreadableError(
                f"is given the {name} {quote_value(text)}, which is not a valid {column.type}"
            )
        is_configured = name in self._file.source.constants
        if is_configured and column.allowed and reading.label not in (NULL, *column.allowed):
            hint = suggest_instead(text, column.allowed)
            self._problems.append(
                catalogue.CONSTANT_UNKNOWN.at(
                    self._file.file, column=name, value=quote_value(text), remedy=hint
                )
            )
        return pa.repeat(pa.scalar(reading.label or None, pa.string()), n_rows)

    def _column(self, table: pa.Table, name: str) -> pa.ChunkedArray | pa.Array:
        columns = self._columns
        sources = self._sources[name]
        is_stratum = name in columns.strata
        given = [self._constants[n] for n in (name, *sources) if n in self._constants]
        if given:
            return self._constant(name, given[0], table.num_rows)
        if found := [n for n in sources if n in table.column_names]:
            return _merged([table[n] for n in found]) if name == "date" else table[found[0]]
        if name not in self._file.source.columns:
            if name in columns.only_labels:
                return self._constant(name, columns.only_labels[name], table.num_rows)
            # A file without a stratum is about the tasks that have none, if there are such.
            if not self._is_needed(name) or name in columns.nullable:
                return pa.nulls(table.num_rows, pa.string())
            is_excused = self._unit and name not in self._unit
            if name in self._hub.schema.target_name_columns:
                is_excused = name == self._hub.schema.added_target and (
                    columns.tells_targets_apart or self._hub.schema.origin in table.column_names
                )
            if is_stratum and is_excused:
                self._free.append(name)
                return pa.nulls(table.num_rows, pa.string())
        advice = self._advice("columns" + (" or .constants" if is_stratum else ""))
        raise MissingColumnError(
            f"has no column {' or '.join(map(quote_value, sources))}; {advice}"
        )
