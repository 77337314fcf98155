"""The stage that loads the files of observations that changed, and settles what scores use."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hub_pipeline.analysis.observations.files import (
    ObservationFile,
    configured_files,
    is_standard,
    tables_in_folder,
)
from hub_pipeline.analysis.observations.guessing import AREA, guess, guessing_problems
from hub_pipeline.analysis.observations.reader import Columns, ObservationReader, Observed
from hub_pipeline.common import sql
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import digest
from hub_pipeline.common.parallel import in_parallel, in_portions
from hub_pipeline.common.text import counted, listing, quoted, shown
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.settings import Observations
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress
from hub_pipeline.warehouse.tables.fields import observed_fields

_sql = sql.Queries(__file__)
STAGE = "observations"
_NAMED_CONFLICTS = 10


@dataclass(frozen=True)
class Touched:
    """The origins of the tasks whose observations may have changed. None stands for any."""

    origins: frozenset[str | None] = frozenset()


def _find(hub: Hub, cache: FileCache, labels: str) -> tuple[list[ObservationFile], list[Problem]]:
    """The configured files, and standard ones of another kind. Failing both, a guess."""
    files = list(configured_files(hub.root, hub.settings.target_data))
    seen = tables_in_folder(hub.root)
    kinds = {file.kind for file in files}
    files += [file for file in seen if is_standard(file) and file.kind not in kinds]
    if files or not seen or hub.schema.has_draws:
        return files, []
    key = f"guess:{digest(labels, [(file.file, file.part.stamp) for file in seen])}"
    if (found := cache.recall(key)) is None:
        taken, proposed = guess(hub, seen)
        problems = [vars(problem) for problem in guessing_problems(seen, taken, proposed)]
        found = [[one.source().model_dump(mode="json") for one in taken], problems]
    cache.keep(key, found)
    sources = [Observations(**source) for source in found[0]]
    return list(configured_files(hub.root, sources)), [Problem(**problem) for problem in found[1]]


def _conflict_problems(database: sql.Connection, keys: list[str]) -> Iterator[Problem]:
    query = (
        "SELECT *, count(*) OVER () AS _total FROM internal.conflicts ORDER BY ALL LIMIT "
        f"{_NAMED_CONFLICTS}"
    )
    if not (conflicts := sql.records(database, query)):
        return
    cases = [
        ", ".join(f"{key} {shown(row[key])}" for key in keys if row[key] is not None)
        + f" is {listing(row['_found'])} in {listing(row['_files'], show=quoted)}"
        for row in conflicts
    ]
    total = conflicts[0]["_total"]
    more = f"; and {total - len(cases):,} more" if total > len(cases) else ""
    message = (
        f"Conflicting values for {counted(total, 'observation')}, which are not scored against: "
        f"{'; '.join(cases)}{more}. Keep one value of each, or tell them apart by as_of."
    )
    yield Problem(AREA, conflicts[0]["_files"][0], "error", message)


class _Loading:
    def __init__(self, draft: Draft, hub: Hub, columns: Columns) -> None:
        self._draft, self._hub, self._columns = draft, hub, columns
        self._database, schema = draft.write(), hub.schema
        self._context: dict[str, Any] = {
            "fields": [(name, type_) for name, type_, _ in observed_fields(schema)],
            "keys": [*columns.names, "date"],
            "timing": columns.timing,
            "origin": schema.origin if schema.origin in columns.names else None,
            "parts": schema.parts if schema.parts in columns.names else None,
        }
        self._database.execute(_sql("begin"))

    def _touch(self, files: list[str], first_row: int = 0) -> None:
        self._database.execute(_sql("touch", **self._context, files=files, first_row=first_row))

    def forget(self, files: list[str]) -> None:
        self._touch(files)
        self._draft.delete(
            "internal.observations", "_file", files, f"_file IN ({sql.literals(files)})"
        )

    def _read(self, file: ObservationFile) -> Observed | UnreadableError:
        try:
            if file.refusal:
                raise UnreadableError(file.refusal[1])
            return ObservationReader(self._hub, self._columns, file).read()
        except UnreadableError as error:
            return error

    def load(self, files: list[ObservationFile]) -> dict[str, str]:
        """Gives each file's problems, as JSON."""
        problems: dict[str, list[tuple[str, str]]] = {file.file: [] for file in files}
        end = sql.scalar(
            self._database, "SELECT coalesce(max(rowid), 0) FROM internal.observations"
        )
        results = in_parallel(self._read, files, self._draft.budget.workers)
        for file, read in zip(files, results, strict=True):
            if isinstance(read, UnreadableError):
                problems[file.file].append(("error", f"The file {read}."))
                continue
            problems[file.file] += [("warning", remark) for remark in read.remarks]
            has_cdfs = "cdf" in read.rows["output_type"].unique().to_pylist()
            query = _sql("gather", **self._context, free=read.free, has_cdfs=has_cdfs)
            cutoff = file.source.as_of or self._hub.settings.as_of
            with sql.registered(self._database, incoming=read.rows):
                self._database.execute(
                    query, {"file": file.file, "kind": file.kind, "cutoff": cutoff}
                )
        self._touch(list(problems), first_row=end)
        return {file: json.dumps(found) for file, found in problems.items()}

    def settle(self) -> Touched:
        """A stretch of dates at a time, so that memory does not grow with history."""
        database = self._database
        origins = sql.column(database, "SELECT DISTINCT origin FROM memory.touched")
        context = self._context | {"origins": origins}
        sizes = database.execute(_sql("sizes", **context)).fetchall()
        for some in in_portions(sizes, lambda size: size[1], 2 * self._draft.budget.chunk_rows):
            within = _sql("within", **context, dates=[day for day, _ in some])
            database.execute(_sql("settle", **context, within=within))
            if sql.scalar(database, "SELECT max(_n) > 1 FROM memory.vintages"):
                database.execute(_sql("mark_repeats", **context, within=within))
        database.execute("DROP TABLE IF EXISTS memory.vintages")
        return Touched(frozenset(origins))


def update_observations(draft: Draft, hub: Hub, cache: FileCache) -> Touched:
    columns = Columns(hub)
    expected = {key: value for key, value in vars(columns).items() if key != "config_error"}
    labels = digest(expected)
    files, problems = _find(hub, cache, labels)
    states: dict[str, list[object]] = {}
    for file in files:
        content = file.refusal or cache.state_of(file.part.path, hub.root)
        about = file.source.model_dump(exclude={"files"}), file.as_of, hub.settings.as_of
        states.setdefault(file.file, [labels]).append((about, content))
    changes = draft.changes(STAGE, {f: digest(of) for f, of in states.items()})
    touched = Touched()
    if changes.outdated:
        loading = _Loading(draft, hub, columns)
        loading.forget(changes.outdated)
        details = loading.load([file for file in files if file.file in changes.redo])
        touched = loading.settle()
        draft.record(changes, details)
    if error := columns.config_error:
        problems.append(Problem(AREA, str(error.file), "error", error.fault))
    for name, text in progress(draft.database, STAGE, "detail").items():
        problems += [Problem(AREA, name, *found) for found in json.loads(text)]
    problems += _conflict_problems(draft.database, [*columns.names, "date", "as_of"])
    draft.set_problems(AREA, problems)
    return touched
