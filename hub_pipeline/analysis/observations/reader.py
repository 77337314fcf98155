"""Reading one file of observations into the columns of `target_data`."""

from dataclasses import replace
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.analysis.observations.files import ObservationFile
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import listing, shown
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.target_data_config import ORACLE, TargetDataConfig
from hub_pipeline.ingest.labels import NULL, Column, LabelReader
from hub_pipeline.ingest.table import Layout, read_table
from hub_pipeline.warehouse.tables.fields import observed_fields


class ObservationReader:
    """Raises `UnreadableError` rather than let an observation stand for tasks it is not about."""

    def __init__(self, hub: Hub, config: TargetDataConfig, file: ObservationFile) -> None:
        self._hub, self._file = hub, file
        schema, renames = hub.schema, file.source.columns
        self._unit = config.unit_of(file.kind)
        names = [name for name, _, _ in observed_fields(schema)]
        # When a forecast was made changes what is true only for an oracle's categories.
        self._timing = {n for n in names if n == schema.horizon or schema.task_ids.get(n) == "date"}
        self._columns = {name: hub.vocabulary[name] for name in names}
        self._columns |= {name: Column(name, "date") for name in ("date", "as_of")}
        self._columns["output_type"] = Column("output_type")
        specs = [rules.specs for rules, _ in hub.by_rules(hub.rules, str)]
        categories = {
            c for some in specs for s in some if s.output_type == "pmf" for c in s.id_order
        }
        self._columns["output_type_id"] = Column(
            "output_type_id", allowed=tuple(sorted(categories))
        )
        self._nullable = {
            n for some in specs for s in some for n, v in s.task_ids.items() if NULL in v.allowed
        }
        dates = [config.date_col, schema.target_date, "target_end_date", "date"]
        self._sources = {name: [name] for name in self._columns}
        self._sources["date"] = [name for name in dict.fromkeys(dates) if name]
        if file.kind != ORACLE:
            self._sources |= {name: [] for name in self._timing - set(self._unit or ())}
        self._sources |= {("date" if n in dates else n): found for n, found in renames.items()}
        self._terms = self._sources.pop("observation", []) or [
            "oracle_value" if file.kind == ORACLE else "observation"
        ]
        keyed = (folder.partition("=") for folder in file.part.partition)
        self._constants = {key: unquote(value) for key, _, value in keyed}
        self._constants |= file.source.constants

    def read(self) -> tuple[pa.Table, str]:
        """The rows, and a sentence on any repairs."""
        labels = {
            source: replace(self._columns[name], name=source)
            for name, sources in self._sources.items()
            for source in sources
            if source not in self._terms
        }
        layout = Layout(tuple(labels.values()), tuple(self._terms))
        table, repairs = read_table(
            self._file.part.path, self._hub.root, layout, self._hub.settings.limits
        )
        if missing := [name for name in self._terms if name not in table.column_names]:
            raise UnreadableError(f"has no column {listing(missing)}; {self._advice('columns')}")
        # Further terms, such as suppressed counts, are often left empty where they do not apply.
        total = table[self._terms[0]]
        for name in self._terms[1:]:
            total = pc.add(total, table[name].fill_null(0))
        if pc.any(pc.is_inf(total)).as_py():
            raise UnreadableError("has an infinite observation")
        rows, usable = pa.table({"observation": total}), pa.repeat(True, len(total))
        for name in self._columns:
            column, is_key = self._column(table, name)
            rows = with_columns(rows, **{name: column})
            if is_key:
                usable = pc.and_(usable, pc.is_valid(column))
        origin = {"_file": self._file.file, "target_data_type": self._file.kind}
        return with_columns(rows.filter(usable), **origin), repairs

    def _advice(self, key: str) -> str:
        return f"name it under target_data.{key} in pipeline.yml"

    def _column(self, table: pa.Table, name: str) -> tuple[pa.ChunkedArray | pa.Array, bool]:
        """The column, and whether a row that leaves it empty is about nothing."""
        column, sources = self._columns[name], self._sources[name]
        is_stratum = name in self._hub.schema.task_ids and name not in self._timing | {"date"}
        is_needed = is_stratum or (name == "date" and self._file.kind != ORACLE)
        constant = next(
            (self._constants[n] for n in (name, *sources) if n in self._constants), None
        )
        if constant is None and (found := [n for n in sources if n in table.column_names]):
            return table[found[0]], is_needed and name not in self._nullable
        if constant is None and is_stratum and len(column.allowed) == 1:
            constant = column.allowed[0]
        if constant is not None:
            reading = LabelReader(column).read(constant)
            if reading.mistyped:
                raise UnreadableError(
                    f"is given the {name} {shown(constant)}, which is no {column.type}"
                )
            return pa.repeat(pa.scalar(reading.label, pa.string()), table.num_rows), False
        is_excused = is_stratum and (not column.allowed or (self._unit and name not in self._unit))
        if name in self._file.source.columns or (is_needed and not is_excused):
            advice = self._advice("columns" + " or .constants" * is_stratum)
            raise UnreadableError(f"has no column {' or '.join(map(shown, sources))}; {advice}")
        return pa.nulls(table.num_rows, pa.string()), False
