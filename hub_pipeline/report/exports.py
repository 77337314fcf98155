"""The tables that pipeline.yml asks for under `exports` are written here, each from its query."""

import contextlib
import hashlib
import os
import re
import threading
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError, UnreadableError
from hub_pipeline.common.files import fingerprint_of, is_inside, open_in_hub
from hub_pipeline.common.text import quote_value, shortened
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.settings import Export
from hub_pipeline.report.written import WrittenFolder
from hub_pipeline.stages.problems import StoredExportProblems
from hub_pipeline.warehouse import querying
from hub_pipeline.warehouse.progress import warehouse_fingerprint
from hub_pipeline.warehouse.published import read_published

AREA = "exports"
_MOST_FILES = 10_000
# DuckDB's functions and keywords that read the clock.
_CLOCK_WORDS = {
    *("now", "today", "ago", "age", "localtime", "localtimestamp", "transaction_timestamp"),
    *("current_date", "current_time", "current_timestamp", "current_localtime"),
    *("current_localtimestamp", "get_current_time", "get_current_timestamp"),
}


def _text(hub: Hub, export: Export) -> str:
    """Return an export's SQL. A file of SQL lies in the hub, or else beside pipeline.yml."""
    if not re.fullmatch(r"(?!(select|from|with)\s)[^\n]+\.sql", name := export.query.strip(), re.I):
        return export.query
    beside = hub.settings_path.absolute().parent
    path = Path(os.path.normpath((hub.root if (hub.root / name).exists() else beside) / name))
    try:
        # A hub must not have a file from elsewhere quoted in an error. The operator may name any.
        if is_inside(beside, hub.root) and not is_inside(path, hub.root):
            raise UnreadableError("lies outside the hub")
        with open_in_hub(path, hub.root) as file:
            return file.read().decode("utf-8-sig")
    except UnreadableError as error:
        raise PipelineError(
            f"The export's query file {quote_value(name)} {error}. Correct its path in "
            "pipeline.yml."
        ) from error
    except UnicodeDecodeError as error:
        raise PipelineError(
            f"The export's query file {quote_value(name)} is not UTF-8. Save it as UTF-8."
        ) from error


@contextlib.contextmanager
def _in_time(database: sql.Connection, seconds: float) -> Iterator[None]:
    has_ended = threading.Event()
    is_late = threading.Event()

    def watch() -> None:
        # Again and again, since an interrupt between two statements is lost.
        while not has_ended.wait(0.05 if is_late.is_set() else seconds):
            is_late.set()
            database.interrupt()

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    except Exception as error:
        if is_late.is_set():
            raise PipelineError(
                f"The export's query took more than its {seconds:g} seconds. Simplify it, or allow "
                "the export more seconds in pipeline.yml."
            ) from error
        raise
    finally:
        has_ended.set()
        watcher.join()


def _has_order(text: str) -> bool:
    """Return whether a query has an ORDER BY outside all brackets."""
    depth = 0
    for word, following in pairwise(querying.query_words(text)):
        depth += (word == "(") - (word == ")")
        if depth == 0 and (word, following) == ("order", "by"):
            return True
    return False


def _parts(database: sql.Connection, export: Export) -> dict[str, str]:
    """Return the name of each of an export's files, with the SQL condition for its rows."""
    if not export.by:
        return {f"{export.name}.{export.format}": "true"}
    if export.by not in sql.column(database, "DESCRIBE _export"):
        raise PipelineError(
            f"The export sets `by: {export.by}`, but its query returns no {export.by} column. Add "
            "the column or remove `by`."
        )
    query = f"SELECT DISTINCT round_id::VARCHAR FROM _export ORDER BY ALL LIMIT {_MOST_FILES + 1}"
    rounds = sql.column(database, query)
    if odd := [r for r in rounds if not re.fullmatch(r"\w[\w.-]{0,99}", r or "")]:
        raise PipelineError(
            f"The export's round_id {quote_value(odd[0] or '')} cannot name a file. Leave that "
            "round out in the query, or remove `by`."
        )
    if len(rounds) > _MOST_FILES:
        raise PipelineError(
            f"The export would write more than {_MOST_FILES:,} files. Select fewer rounds, or "
            "remove `by`."
        )
    return {
        f"{export.name}/{r}.{export.format}": f"round_id::VARCHAR = {sql.literal(r)}"
        for r in rounds
    }


def _run(
    export: Export, text: str, warehouse: Path, budget: Budget, scratch: Path
) -> dict[str, str]:
    """Write an export's files to the scratch folder, and return each file's SHA-256."""
    digests = {}
    with (
        querying.sandbox(warehouse, budget, scratch, most_spilled=budget.limit) as database,
        _in_time(database, export.seconds),
    ):
        querying.require_one_query(database, text)
        database.execute(f"CREATE TEMP TABLE _export AS {text}")
        # Rows in no order would make an unchanged table look new.
        order = "" if _has_order(text) else "ORDER BY ALL"
        for name, condition in _parts(database, export).items():
            (path := scratch / AREA / name).parent.mkdir(parents=True, exist_ok=True)
            rows = sql.stream(
                database, f"FROM _export WHERE {condition} {order}", querying.BATCH_ROWS
            )
            with path.open("w+b") as file:
                querying.WRITERS[export.format](rows, file)
                file.seek(0)
                digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def write_exports(
    warehouse: Path, hub: Hub, folder: WrittenFolder, budget: Budget, scratch: Path
) -> list[Problem]:
    """Write each export whose result may have changed, and return a problem for each failure.

    A query runs again whenever anything in the warehouse has changed, and in every run if it reads
    the clock.
    """
    with read_published(warehouse, budget, scratch) as database:
        state = warehouse_fingerprint(database, but=StoredExportProblems.name)
    earlier = dict(folder.memory)
    problems = []
    folder.memory.clear()
    for export in hub.settings.exports:
        try:
            fingerprint = fingerprint_of(state, export, text := _text(hub, export))
            done = earlier.get(export.name, {})
            reads_clock = not _CLOCK_WORDS.isdisjoint(querying.query_words(text))
            if reads_clock or done.get("mark") != fingerprint or not folder.holds(done["files"]):
                done = {
                    "mark": fingerprint,
                    "files": _run(export, text, warehouse, budget, scratch),
                }
            folder.memory[export.name] = done
        except (PipelineError, pa.ArrowException, MemoryError) as error:
            cause = shortened(str(error) or "It ran out of memory.", 500)
            problems.append(
                catalogue.EXPORT_FAILED.at(
                    hub.settings_name, export=quote_value(export.name), query_error=cause
                )
            )
    files = {name: of for done in folder.memory.values() for name, of in done["files"].items()}
    for name in folder.begin(files):
        folder.copy_in(name, scratch / AREA / name)
    folder.finish()
    return problems
