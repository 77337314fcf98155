"""Running the pipeline, in this process or another, and looking at what it wrote."""

import contextlib
import functools
import re
import subprocess
import sys
from pathlib import Path

import duckdb

from hub_pipeline.common.budget import Budget
from hub_pipeline.run.outputs import (
    update_dashboards,
    update_ensemble_files,
    update_exports,
    update_report,
)
from hub_pipeline.run.session import open_session
from hub_pipeline.run.update import update_warehouse

REPOSITORY = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "hub_pipeline"]


# Starting a database takes longer than most queries.
_database = functools.cache(duckdb.connect)


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def documented_exports():
    return re.findall(r"```sql\n(.*?)```", (REPOSITORY / "docs/exports.md").read_text(), re.S)


class TinyChunks(Budget):
    chunk_rows = 4


class Output:
    def __init__(self, hub, folder, config=None):
        self.hub, self.folder, self.config = Path(hub), Path(folder), config
        self.warehouse = self.folder / "warehouse.duckdb"

    def update(self, with_files=False, with_ensemble_files=False, **options):
        """Everything that a night does, without Dagster."""
        with open_session(self.hub, self.folder, self.config, **options) as self.session:
            update_warehouse(self.session)
            if with_files or with_ensemble_files:
                update_ensemble_files(self.session)
            if with_files:
                update_exports(self.session)
                update_dashboards(self.session)
                update_report(self.session)
        return self

    @contextlib.contextmanager
    def connect(self):
        database = _database().execute(f"ATTACH '{self.warehouse}' AS w (READ_ONLY); USE w")
        try:
            yield database
        finally:
            database.execute("USE memory; DETACH w")

    def rows(self, query):
        with self.connect() as database:
            return database.execute(query).fetchall()

    def one(self, query):
        ((value,),) = self.rows(query)
        return value

    def frame(self, query):
        with self.connect() as database:
            return database.sql(query).df()

    def contents(self):
        """Every table and view, sorted, to the last bit."""
        names = self.rows(
            "SELECT table_schema || '.' || table_name FROM information_schema.tables "
            "WHERE table_catalog = 'w' AND table_schema = 'main'"
        )
        return {name: self.rows(f"FROM {name} ORDER BY ALL") for (name,) in names}


def written(out):
    """Not the overview, which is about the last run, nor Data Docs, which hold random ids."""
    paths = [
        path
        for name in ("model-output", "report", "expectations", "dashboards")
        for path in (out.folder / name).rglob("*")
    ]
    paths.remove(out.folder / "report/operator.html")
    return {
        path.relative_to(out.folder): path.read_bytes()
        for path in paths
        if path.is_file() and path.parent.name != "data-docs"
    }
