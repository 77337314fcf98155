"""The faults in a hub's observations are found here. The files are read as a run reads them."""

import contextlib
import tempfile
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import repeated_text, to_numpy, with_columns
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import MissingColumnError, MistypedError, UnreadableError
from hub_pipeline.common.groups import first_rows, group_numbers
from hub_pipeline.common.text import quote_path
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.target_data_config import ORACLE
from hub_pipeline.hub.observations.files import ObservationFile, is_standard
from hub_pipeline.hub.observations.reader import ObservationColumns, ObservationReader
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.ingest.auxiliary import read_table
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column
from hub_pipeline.ingest.notes import Notes
from hub_pipeline.ingest.table import TableReader
from hub_pipeline.validation import checks, value_rules
from hub_pipeline.validation.hub_files.faults import HubFault

_sql = sql.Queries(__file__)
NO_USABLE_ROW = "gives no observation that a task can use"
_OF_ERRORS = {
    MissingColumnError: checks.TARGET_TBL_COLNAMES,
    MistypedError: checks.TARGET_TBL_COLTYPES,
}
# The rows that reading drops, and so no query sees.
_OF_DROPPED = {
    "no date": checks.TARGET_TBL_VALUES,
    "no label": checks.TARGET_TBL_VALUES,
    "not 0 or 1": checks.TARGET_TBL_ORACLE_VALUE,
}


def _twins(files: Sequence[ObservationFile]) -> Iterator[HubFault]:
    datasets: dict[str, dict[str, str]] = {}
    for file in filter(is_standard, (f for f in files if f.file.count("/"))):
        datasets.setdefault(file.kind, {}).setdefault("/".join(file.file.split("/")[:2]), file.file)
    for found in datasets.values():
        for name, first in found.items():
            yield from (
                HubFault(first, checks.TARGET_DATASET_UNIQUE, quote_path(other))
                for other in found
                if other != name
            )


def _whole_repeats(hub: Hub, file: ObservationFile) -> Iterator[HubFault]:
    """Yield the rows that agree in every column. Other rows may rightly repeat a value."""
    path = file.part.path
    limits = hub.settings.limits
    with contextlib.suppress(UnreadableError):
        with TableReader(
            path, hub.root, Layout((Column("date"), Column("location")), ()), limits, 1, Notes()
        ) as reader:
            layout = Layout(tuple(Column(name) for name in reader.source.names if name.strip()), ())
        table, _ = read_table(path, hub.root, layout, limits, numbers_rows=True)
        cells = table.drop_columns("_row")
        rows = to_numpy(table["_row"])
        numbers = group_numbers(cells.columns, len(table))
        firsts = first_rows(numbers)[numbers]
        for place in np.flatnonzero(firsts != np.arange(len(table))):
            identity = str(cells.slice(place, 1).to_pylist())
            yield HubFault(
                file.file,
                checks.TARGET_TBL_ROWS_UNIQUE,
                f"rows {rows[firsts[place]]} and {rows[place]}",
                identity,
            )


def _id_sets(hub: Hub) -> pa.Table:
    """Return the ids that a pmf or a cdf of each target may have, in their order."""
    sets = {
        (target.name, spec.output_type, spec.id_order, spec.has_order)
        for rules in hub.rules.distinct
        for spec in rules.specs
        for target in spec.targets
        if spec.output_type in PROBABILITY_TYPES
    }
    types = {
        "target": pa.string(),
        "output_type": pa.string(),
        "ids": pa.list_(pa.string()),
        "has_order": pa.bool_(),
    }
    return pa.Table.from_pylist(
        [dict(zip(types, row, strict=True)) for row in sorted(sets)], pa.schema(types)
    )


class ObservationChecker:
    """A checker of some of a hub's files of observations."""

    def __init__(self, hub: Hub, files: Sequence[ObservationFile], budget: Budget) -> None:
        self._hub = hub
        self._files = files
        self._budget = budget
        self._columns = ObservationColumns(hub)
        # Once the faults are found: the files that have a row that can be used.
        self.usable: set[str] = set()

    def _load(self, database: sql.Connection, file: ObservationFile) -> Iterator[HubFault]:
        if file.refusal:
            is_absent = file.refusal[0] == "file_exists"
            yield HubFault(
                file.file,
                checks.TARGET_DATASET_EXISTS if is_absent else checks.TARGET_FILE_READ,
                file.refusal[1],
            )
            return
        try:
            read = ObservationReader(self._hub, self._columns, file).read()
        except UnreadableError as error:
            check = _OF_ERRORS.get(type(error), checks.TARGET_FILE_READ)
            yield HubFault(file.file, check, str(error), identity="unreadable")
            return
        for cause in read.unused.keys() & _OF_DROPPED.keys():
            n, example = read.unused[cause]
            yield from [
                HubFault(
                    file.file,
                    _OF_DROPPED[cause],
                    f"{catalogue.UNUSED_OBSERVATIONS[cause].cause}, as in {example}",
                    cause,
                )
            ] * n
        schema = self._hub.schema
        naming = "".join(
            f"{sql.identifier(n)}, "
            for n in schema.target_name_columns
            if n in read.rows.column_names
        )
        target = (
            f"coalesce(nullif(concat_ws(' ', {naming} NULL), ''), "
            f"{sql.literal(schema.only_target)})"
        )
        rows = with_columns(
            read.rows,
            _file=repeated_text(file.file, len(read.rows)),
            _is_oracle=file.kind == ORACLE,
        )
        with sql.registered(database, incoming=rows):
            query = f"SELECT * REPLACE (_file::VARCHAR AS _file), {target} AS _target FROM incoming"
            database.execute(
                f"CREATE TABLE IF NOT EXISTS observed AS {query} LIMIT 0; INSERT INTO observed BY "
                f"NAME {query}"
            )

    def _query(self, database: sql.Connection) -> Iterator[HubFault]:
        hub = self._hub
        columns = self._columns
        keys = [*columns.names, "date", "as_of", "output_type"]
        context = {
            "keys": keys,
            "strata": columns.strata,
            "row": _sql("described", names=keys),
            "series": _sql("described", names=columns.strata),
            "labels": {
                n: columns.labels[n].allowed for n in columns.strata if n != hub.schema.parts
            },
            "location": hub.schema.location,
            "pmf_fault": value_rules.oracle_pmf_fault_sql(),
            "cdf_fault": value_rules.oracle_cdf_fault_sql("list_position(_ids, output_type_id)"),
        }
        database.register("id_sets", _id_sets(hub))
        for name, check in {
            "conflicts": checks.TARGET_TBL_ROWS_UNIQUE,
            "other_labels": checks.TARGET_TBL_VALUES,
            "ids": checks.TARGET_TBL_OUTPUT_TYPE_IDS,
            "oracle_values": checks.TARGET_TBL_ORACLE_VALUE,
            **({"early_ends": checks.TARGET_SERIES_END} if hub.schema.location else {}),
        }.items():
            yield from (
                HubFault(file, check, *case)
                for file, *case in database.execute(_sql(name, **context)).fetchall()
            )
        repeating = sql.column(database, _sql("files_with_repeats", **context))
        for file in {file.file: file for file in self._files if file.file in repeating}.values():
            yield from _whole_repeats(hub, file)
        query = (
            "SELECT DISTINCT _file FROM observed WHERE _unused IS NULL AND observation IS NOT NULL"
        )
        self.usable = set(sql.column(database, query))

    def faults(self, only: Collection[str] | None = None) -> list[HubFault]:
        """Return all faults in the files, or in just the files named in `only`."""
        chosen = [file for file in self._files if only is None or file.file in only]
        with (
            tempfile.TemporaryDirectory() as spill,
            sql.connect(self._budget, Path(spill)) as database,
        ):
            found = [fault for file in chosen for fault in self._load(database, file)]
            unread = {fault.file for fault in found if fault.check not in _OF_DROPPED.values()}
            if any(file.file not in unread for file in chosen):
                found += self._query(database)
        for kind in {file.kind for file in chosen}:
            names = {file.file for file in self._files if file.kind == kind}
            if names <= {file.file for file in chosen} and names.isdisjoint(self.usable | unread):
                found.append(HubFault(min(names), checks.TARGET_DATASET_EXISTS, NO_USABLE_ROW))
        return [*_twins(self._files), *found]
