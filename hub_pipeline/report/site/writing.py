"""The report's pages are listed here with what each depends on, and changed pages are written."""

import gzip
import importlib.util
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.settings import (
    FORECAST_SETTINGS,
    OBSERVATION_SETTINGS,
    RANKING_SETTINGS,
    VALIDATION_SETTINGS,
)
from hub_pipeline.hub.submission import file_stamp
from hub_pipeline.report.site.chart_data import observation_scripts
from hub_pipeline.report.site.models import ModelPages
from hub_pipeline.report.site.names import names_script
from hub_pipeline.report.site.overview import operator_page_context
from hub_pipeline.report.site.pages import (
    Pages,
    SiteLayout,
    charts_folder,
    file_anchor,
    files_folder,
    model_page,
)
from hub_pipeline.report.site.rounds import RoundPages
from hub_pipeline.report.site.skill import (
    INDEX,
    evaluation_file,
    evaluation_scripts,
    index_script,
)
from hub_pipeline.report.suites import WrittenSuite
from hub_pipeline.report.written import WrittenFolder
from hub_pipeline.stages.computed import computed_forecasts
from hub_pipeline.stages.descriptions import Locations
from hub_pipeline.stages.observations.anomalies import Anomalies
from hub_pipeline.stages.observations.stratum_sums import vintages_fingerprint
from hub_pipeline.stages.scores.rankings import stored_evaluations
from hub_pipeline.stages.validation import Validation, file_fingerprints
from hub_pipeline.validation.data_docs import render_data_docs
from hub_pipeline.warehouse import file_results
from hub_pipeline.warehouse.progress import fingerprints_by_round, warehouse_fingerprint

_STATIC = Path(__file__).parent / "static"


def _plotly_script() -> Path:
    """Return the path of plotly.min.js, without the slow import of plotly itself."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _write_files_pages(
    database: sql.Connection, pages: Pages, files_by_round: Mapping[str | None, sql.Records]
) -> None:
    folders = {
        row["file"]: files_folder(round_id)
        for round_id, rows in files_by_round.items()
        for row in rows
    }
    found = file_results.fetch_results(database, list(folders))
    listings = set()
    database.execute("FROM internal.listings WHERE file IN (SELECT unnest(?))", [list(folders)])
    while listing := database.fetchone():
        file, position, content = listing
        listings.add((file, position))
        pages.folder.write(
            f"{folders[file]}/{file_anchor(file)}-{position}.csv", gzip.decompress(content)
        )
    for round_id, rows in files_by_round.items():
        path = f"{files_folder(round_id)}/index.html"
        shown = [(found[row["file"]], row["model_id"]) for row in rows]
        pages.write(path, "files.html", round_id=round_id, file_results=shown, listings=listings)


class _Site:
    def __init__(
        self,
        database: sql.Connection,
        hub: Hub,
        budget: Budget,
        folder: WrittenFolder,
        files: Sequence[Path],
        layout: SiteLayout,
    ) -> None:
        self._database = database
        self._hub = hub
        self._budget = budget
        self.pages = Pages(folder, hub.title, hub.schema, layout)
        self.submissions = sql.records(database, "FROM submissions ORDER BY file")
        self._by_round: dict[str | None, sql.Records] = defaultdict(list)
        for row in self.submissions:
            row["round"] = row["round_id"] if row["round_id"] in hub.rules else None
            self._by_round[row["round"]].append(row)
        self._computed = fingerprints_by_round(computed_forecasts(database))
        ahead = sql.column(database, "SELECT DISTINCT round_id FROM internal.baselines")
        self.rounds = sorted(filter(None, {*self._by_round, *ahead}))
        self.round_pages = RoundPages(database, hub, self.rounds, files)
        self._model_pages = ModelPages(database, self.submissions)
        self._evaluations = stored_evaluations(database).fingerprints

    def fingerprints(self) -> dict[str, object]:
        database = self._database
        hub = self._hub
        rounds = self.round_pages
        validated = file_fingerprints(Validation.stored(database))
        wanted = self._model_pages.fingerprints(validated)
        wanted |= {
            evaluation_file(name): fingerprint_value
            for name, fingerprint_value in self._evaluations.items()
        }
        wanted["observations"] = (
            vintages_fingerprint(database),
            hub.rules.targets,
            Anomalies.stored(database).fingerprints,
        )
        for round_id, rows in self._by_round.items():
            wanted[files_folder(round_id)] = [(row["file"], validated[row["file"]]) for row in rows]
        for round_id in self.rounds:
            rows = self._by_round.get(round_id, [])
            wanted[charts_folder(round_id)] = (
                [validated[row["file"]] for row in rows],
                (
                    self._computed[round_id],
                    hub.references,
                    hub.schema,
                    hub.rules[round_id].base_fingerprint,
                ),
                (rounds.ensembles, rounds.observed, rounds.neighbours(round_id)),
                list(rounds.offered(round_id)),
                # A scenario round's page opens with a sentence that names a location.
                hub.schema.scenario and Locations.stored(database).fingerprints,
            )
        # These are written together, and sum up nearly everything.
        wanted |= dict.fromkeys(
            self.pages.layout.summary_pages,
            (warehouse_fingerprint(database), hub.settings.ensembles),
        )
        # The results that a page shows have fingerprints of their own.
        settings = hub.settings_fingerprint(
            *VALIDATION_SETTINGS,
            *OBSERVATION_SETTINGS,
            *FORECAST_SETTINGS,
            *RANKING_SETTINGS,
            "dashboards",
            "exports",
        )
        shared = hub.title, hub.schema.kind, hub.schema.prediction_noun, settings
        return {entry: (shared, of) for entry, of in wanted.items()}

    def write(self, stale: Collection[str]) -> None:
        database = self._database
        hub = self._hub
        pages = self.pages
        if changed := {r: rows for r, rows in self._by_round.items() if files_folder(r) in stale}:
            _write_files_pages(database, pages, changed)
        if rounds := [round_id for round_id in self.rounds if charts_folder(round_id) in stale]:
            self.round_pages.write(pages, rounds, self._budget)
        if models := [one for one in self._model_pages.files if model_page(one) in stale]:
            self._model_pages.write(pages, models)
        names = [name for name in self._evaluations if evaluation_file(name) in stale]
        for name, script in chain(
            evaluation_scripts(database, hub, names),
            observation_scripts(database, hub) if "observations" in stale else (),
            [
                (INDEX, index_script(database, hub)),
                ("assets/names.js", names_script(database, hub)),
            ],
        ):
            pages.folder.write(name, script)
        if any(page in stale for page in pages.layout.summary_pages):
            latest = self.round_pages.latest
            pages.layout.write_summaries(database, hub, pages, latest, self.submissions)
        pages.write("models.html", "models.html", models=self._model_pages.listed())


def write_report(
    database: sql.Connection,
    hub: Hub,
    budget: Budget,
    suites: Sequence[WrittenSuite],
    folder: WrittenFolder,
    ensemble_files: Sequence[Path],
    exports: Mapping[str, Sequence[Path]],
    layout: SiteLayout,
) -> int:
    """Write the report's pages and data files that changed, and return their number.

    Args:
        database: The published warehouse.
        hub: The hub.
        budget: The memory limit.
        suites: The suites, which each get a Data Docs page.
        folder: The report's folder.
        ensemble_files: The ensembles' files, which the report offers for download.
        exports: Each export's files, which it offers too.
        layout: The pages that are particular to the kind of hub.
    """
    site = _Site(database, hub, budget, folder, ensemble_files, layout)
    assets = {f"assets/{path.name}": path for path in [*_STATIC.iterdir(), _plotly_script()]}
    wanted = site.fingerprints() | {suite.page: (hub.title, suite.fingerprint) for suite in suites}
    wanted |= {name: (version("plotly"), path.stat().st_size) for name, path in assets.items()}
    offered = {
        name: {
            f"exports/{p.name}" if p.stem == name else f"exports/{name}/{p.name}": p for p in paths
        }
        for name, paths in exports.items()
    }
    copies = {name: path for files in offered.values() for name, path in files.items()}
    stale = set(folder.begin(wanted | {name: file_stamp(path) for name, path in copies.items()}))
    for name in stale & copies.keys():
        folder.copy_in(name, copies[name])
    for name in stale & assets.keys():
        folder.write(name, assets[name].read_bytes())
    site.write(stale)
    for suite in (suite for suite in suites if suite.page in stale):
        site.pages.write(
            suite.page, "suite.html", suite=suite, body=render_data_docs(suite.content)
        )
    downloads = {round_id: list(site.round_pages.offered(round_id)) for round_id in site.rounds}
    latest = site.round_pages.latest
    site.pages.write("rounds.html", "rounds.html", rounds=downloads, latest=latest, exports=offered)
    about = operator_page_context(database, hub, site.submissions, folder.memory)
    about |= layout.operator_variables(database)
    site.pages.write("operator.html", "operator.html", rounds=site.rounds, suites=suites, **about)
    return folder.finish()
