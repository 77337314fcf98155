"""The hubverse's rules for the files and columns of a dataset of observations are checked here."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import repeated_text, to_numpy, with_columns
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.git import GitError, git_text
from hub_pipeline.common.groups import first_rows, group_numbers
from hub_pipeline.common.text import quote_path, quote_value
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.target_data_config import ORACLE, TargetDataConfig
from hub_pipeline.hub.observations.files import FOLDER, ObservationFile, is_standard, is_table
from hub_pipeline.ingest.auxiliary import read_table
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column
from hub_pipeline.ingest.notes import Notes
from hub_pipeline.ingest.source import format_of
from hub_pipeline.ingest.table import TableReader
from hub_pipeline.validation import checks
from hub_pipeline.validation.hub_files.faults import HubFault


def dataset_of(file: ObservationFile) -> str:
    """Return the path of the hubverse's dataset that a file belongs to, or else its own path."""
    is_hubverse = file.file.startswith(f"{FOLDER}/") and is_standard(file)
    return "/".join(file.file.split("/")[:2]) if is_hubverse else file.file


def twin_faults(files: Sequence[ObservationFile]) -> Iterator[HubFault]:
    """Yield a fault for each further dataset of one kind, and each further format in a folder."""
    firsts: dict[str, dict[str, str]] = {}
    for file in filter(is_standard, (f for f in files if f.file.count("/"))):
        dataset = "/".join(file.file.split("/")[:2])
        first = firsts.setdefault(file.kind, {}).setdefault(dataset, file.file)
        if format_of(first) != format_of(file.file):
            case = f"{quote_path(first)}, so that their folder has several formats"
            yield HubFault(file.file, checks.TARGET_DATASET_UNIQUE, case, "formats")
    for found in firsts.values():
        for name, first in found.items():
            yield from (
                HubFault(first, checks.TARGET_DATASET_UNIQUE, quote_path(other))
                for other in found
                if other != name
            )


def _column_names(hub: Hub, file: ObservationFile) -> list[str]:
    layout = Layout((Column("date"), Column("location")), ())
    with TableReader(file.part.path, hub.root, layout, hub.settings.limits, 1, Notes()) as reader:
        return [name for name in reader.source.names if name.strip()]


def _cells(hub: Hub, file: ObservationFile, names: Sequence[str]) -> pa.Table:
    """Return some columns of a file as text, with each row's number as `_row`."""
    layout = Layout(tuple(map(Column, names)), ())
    return read_table(file.part.path, hub.root, layout, hub.settings.limits, numbers_rows=True)[0]


def whole_repeats(hub: Hub, files: Sequence[ObservationFile]) -> Iterator[HubFault]:
    """Yield the rows of a dataset that agree in every column. Others may rightly repeat a value."""
    tables = []
    for file in files:
        with contextlib.suppress(UnreadableError):
            table = _cells(hub, file, _column_names(hub, file))
            # The names of a partition's folders stand for columns.
            folders = repeated_text("/".join(file.part.partition), len(table)).cast(pa.string())
            name = repeated_text(file.file, len(table)).cast(pa.string())
            tables.append(with_columns(table, _folders=folders, _file=name))
    if not tables:
        return
    table = pa.concat_tables(tables, promote_options="default")
    cells = table.drop_columns(["_row", "_file"])
    rows, names = to_numpy(table["_row"]), table["_file"].to_pylist()
    numbers = group_numbers(cells.columns, len(table))
    firsts = first_rows(numbers)[numbers]
    for place in np.flatnonzero(firsts != np.arange(len(table))):
        first = firsts[place]
        case = f"rows {rows[first]} and {rows[place]}"
        if names[first] != names[place]:
            case = (
                f"row {rows[place]}, which is also row {rows[first]} of {quote_path(names[first])}"
            )
        identity = str(cells.slice(place, 1).to_pylist())
        yield HubFault(names[place], checks.TARGET_TBL_ROWS_UNIQUE, case, identity)


def _allowed_columns(hub: Hub, config: TargetDataConfig, kind: str) -> set[str] | None:
    """Return the columns that the hubverse allows in a dataset, or None if it allows any."""
    unit = config.observable_unit_of(kind)
    if kind == ORACLE:
        own = {"oracle_value", "output_type", "output_type_id"}
        return {*(unit or hub.schema.task_ids), config.date_col or "", "as_of", *own}
    if not unit:
        return None
    further = config.time_series.non_task_id_schema
    own = {"observation", *(further if isinstance(further, dict) else ())}
    return {*unit, config.date_col or "", "as_of", *own}


def column_faults(hub: Hub, config: TargetDataConfig, file: ObservationFile) -> Iterator[HubFault]:
    """Yield a readable file's extra columns, and the targets that a time series may not have."""
    if not (file.file.startswith(f"{FOLDER}/") and is_standard(file)) or file.source.columns:
        return
    names = _column_names(hub, file)
    if allowed := _allowed_columns(hub, config, file.kind):
        for name in (name for name in names if name not in allowed):
            case = f"the column {quote_value(name)}"
            yield HubFault(file.file, checks.TARGET_TBL_EXTRA_COLUMNS, case)
    naming = hub.schema.target_name_columns
    column = next((name for name in (*naming, "target") if name in names), None)
    if file.kind != ORACLE and column and len(naming) < 2:
        # Without any horizon, no target can say that it steps ahead.
        targets = [t for t in hub.rules.targets.values() if t.step or not hub.schema.horizon]
        known = {name for target in targets for name in (target.name, target.target_id)}
        found = _cells(hub, file, [column])[column].unique().drop_null().to_pylist()
        for name in sorted(set(found) - known):
            yield HubFault(file.file, checks.TARGET_TBL_TS_TARGETS, quote_value(name))


def has_had_observations(hub: Hub) -> bool:
    """Return whether any commit had a table below target-data with more than a header."""
    options = ["--reverse", "--first-parent", "--diff-merges=first-parent", "--no-renames"]
    options += ["--no-textconv", "--no-ext-diff", "--relative", "--format=", "--numstat", "-z"]
    try:
        changes = git_text(hub.root, "log", *options, "--", FOLDER)
    except GitError:
        return False
    n_lines: dict[str, int] = {}
    for change in filter(None, changes.split("\0")):
        added, removed, name = change.lstrip("\n").split("\t", 2)
        # Git counts no lines in a Parquet file, so there a second version counts as rows.
        growth = 1 if added == "-" else int(added) - int(removed)
        n_lines[name] = n_lines.get(name, 0) + growth
        if is_table(name) and n_lines[name] > 1:
            return True
    return False
