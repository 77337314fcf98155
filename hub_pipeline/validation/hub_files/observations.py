"""The faults in a hub's observations are found here. The files are read as a run reads them."""

import tempfile
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import repeated_text, with_columns
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import MissingColumnError, MistypedError, UnreadableError
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.listed_dates import listed_dates
from hub_pipeline.hub.hubverse.target_data_config import ORACLE
from hub_pipeline.hub.observations.files import ObservationFile
from hub_pipeline.hub.observations.reader import ObservationColumns, ObservationReader
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.validation import checks, value_rules
from hub_pipeline.validation.hub_files import datasets
from hub_pipeline.validation.hub_files.faults import HubFault

_sql = sql.Queries(__file__)
NO_USABLE_ROW = "gives no observation that a task can use"
_OF_ERRORS = {
    MissingColumnError: checks.TARGET_TBL_COLNAMES,
    MistypedError: checks.TARGET_TBL_COLTYPES,
}
_OF_UNREAD = (*_OF_ERRORS.values(), checks.TARGET_DATASET_EXISTS, checks.TARGET_FILE_READ)
# The rows that reading drops, and so no query sees.
_OF_DROPPED = {
    "no date": checks.TARGET_TBL_VALUES,
    "no label": checks.TARGET_TBL_VALUES,
    "not 0 or 1": checks.TARGET_TBL_ORACLE_VALUE,
}


def _listed_dates(hub: Hub) -> set[str]:
    """Return the predicted dates that any round lists."""
    return {
        str(day)
        for rules in hub.rules.distinct
        if rules.date_column
        for day in listed_dates(rules.specs, rules.date_column)
    }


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
        self._with_rows: set[str] = set()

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
        if len(read.rows) or read.unused:
            self._with_rows.add(file.file)
        yield from datasets.column_faults(self._hub, self._columns.config, file)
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
            _dataset=repeated_text(datasets.dataset_of(file), len(read.rows)),
            _is_oracle=file.kind == ORACLE,
            _may_be_suppressed="suppressed" in read.unused,
        )
        with sql.registered(database, incoming=rows):
            as_text = "_file::VARCHAR AS _file, _dataset::VARCHAR AS _dataset"
            query = f"SELECT * REPLACE ({as_text}), {target} AS _target FROM incoming"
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
            "dates": sorted(_listed_dates(hub)),
            "pmf_fault": value_rules.oracle_pmf_fault_sql(),
            "cdf_fault": value_rules.oracle_cdf_fault_sql("list_position(_ids, output_type_id)"),
        }
        database.register("id_sets", _id_sets(hub))
        for name, check in {
            "conflicts": checks.TARGET_TBL_ROWS_UNIQUE,
            "other_labels": checks.TARGET_TBL_VALUES,
            "unlisted_dates": checks.TARGET_TBL_VALUES,
            "ids": checks.TARGET_TBL_OUTPUT_TYPE_IDS,
            "oracle_values": checks.TARGET_TBL_ORACLE_VALUE,
            **({"early_ends": checks.TARGET_SERIES_END} if hub.schema.location else {}),
        }.items():
            yield from (
                HubFault(file, check, *case)
                for file, *case in database.execute(_sql(name, **context)).fetchall()
            )
        by_name = {file.file: file for file in self._files}
        for names in sql.column(database, _sql("files_with_repeats", **context)):
            yield from datasets.whole_repeats(hub, [by_name[name] for name in names])
        query = (
            "SELECT DISTINCT _file FROM observed WHERE _unused IS NULL AND observation IS NOT NULL"
        )
        self.usable = set(sql.column(database, query))

    def faults(self, only: Collection[str] | None = None) -> list[HubFault]:
        """Return all faults in the files, or in just the files named in `only`."""
        named = [file for file in self._files if only is None or file.file in only]
        # A row may repeat one in another file of the same folder.
        folders = set(map(datasets.dataset_of, named))
        chosen = [file for file in self._files if datasets.dataset_of(file) in folders]
        with (
            tempfile.TemporaryDirectory() as spill,
            sql.connect(self._budget, Path(spill)) as database,
        ):
            found = [fault for file in chosen for fault in self._load(database, file)]
            unread = {fault.file for fault in found if fault.check in _OF_UNREAD}
            if any(file.file not in unread for file in chosen):
                found += self._query(database)
        for kind in {file.kind for file in chosen}:
            names = {file.file for file in self._files if file.kind == kind}
            is_whole = names <= {file.file for file in chosen}
            if is_whole and names.isdisjoint(self.usable | unread) and not self._is_new(names):
                found.append(HubFault(min(names), checks.TARGET_DATASET_EXISTS, NO_USABLE_ROW))
        return [*datasets.twin_faults(self._files), *found]

    def _is_new(self, names: set[str]) -> bool:
        """Return whether some files have only a header, in a hub that has had no observations."""
        return names.isdisjoint(self._with_rows) and not datasets.has_had_observations(self._hub)
