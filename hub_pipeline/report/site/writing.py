"""The static report: its pages, what each depends on, and writing those that changed."""

import gzip
import importlib.util
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hub_pipeline.analysis.ensembles import stage as ensembles
from hub_pipeline.analysis.observations import stage as observations
from hub_pipeline.analysis.trajectories import stage as derived
from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.report import series
from hub_pipeline.report.chart_data import ChartFiles, observation_file, observation_scripts
from hub_pipeline.report.overview import overview
from hub_pipeline.report.pages import anchor, charts_folder, files_folder, render
from hub_pipeline.report.suites import WrittenSuite, data_docs
from hub_pipeline.report.written import WrittenFolder
from hub_pipeline.warehouse import verdicts
from hub_pipeline.warehouse.draft import progress

_sql = sql.Queries(__file__)
_STATIC = Path(__file__).parent / "static"
_VIVARIUM_PAGE = "vivarium.html"


def _plotly_script() -> Path:
    """Found without importing plotly, of which the report needs only this file."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


class _Site:
    def __init__(self, database: sql.Connection, hub: Hub, folder: WrittenFolder) -> None:
        self._database, self._hub, self._folder = database, hub, folder
        self.submissions = sql.records(database, "FROM submissions ORDER BY file")
        self.by_round: dict[str | None, list[dict[str, Any]]] = defaultdict(list)
        for row in self.submissions:
            row["round"] = row["round_id"] if row["round_id"] in hub.rules else None
            self.by_round[row["round"]].append(row)
        self.rounds = sorted(filter(None, self.by_round))
        self.observed_targets = sql.column(
            database, _sql("observed_targets", observations=series.observations_query(hub.schema))
        )

    def page(self, path: str, template: str, **context: Any) -> None:
        self._folder.write(path, render(template, path, title=self._hub.title, **context))

    def fingerprints(self) -> dict[str, object]:
        database, hub = self._database, self._hub
        judged, summarised = progress(database, verdicts.STAGE), progress(database, derived.STAGE)
        built = defaultdict(list)
        for key, fingerprint in progress(database, ensembles.STAGE).items():
            built[key.partition("/")[2]].append(fingerprint)
        wanted: dict[str, object] = {"observations": progress(database, observations.STAGE)}
        for round_id, rows in self.by_round.items():
            files = [(row["file"], judged[row["file"]]) for row in rows]
            wanted[files_folder(round_id)] = hub.title, files
            if round_id:
                accepted = [judged[row["file"]] for row in rows if row["status"] != "error"]
                inputs = accepted, built[round_id], hub.references, self.observed_targets
                wanted[charts_folder(round_id)] = hub.title, hub.schema, inputs
        if hub.schema.has_draws:
            wanted[_VIVARIUM_PAGE] = hub.title, summarised
        return wanted

    def write_files_pages(self, rounds: Sequence[str | None]) -> None:
        files = [row["file"] for round_id in rounds for row in self.by_round[round_id]]
        found = verdicts.fetch_verdicts(self._database, files)
        folders = {row["file"]: files_folder(row["round"]) for row in self.submissions}
        listings = set()
        self._database.execute("FROM internal.listings WHERE file IN (SELECT unnest(?))", [files])
        while row := self._database.fetchone():
            file, position, content = row
            listings.add((file, position))
            self._folder.write(
                f"{folders[file]}/{anchor(file)}-{position}.csv", gzip.decompress(content)
            )
        for round_id in rounds:
            shown = [found[row["file"]] for row in self.by_round[round_id]]
            path = f"{files_folder(round_id)}/index.html"
            self.page(path, "files.html", round_id=round_id, verdicts=shown, listings=listings)

    def write_round_pages(self, rounds: list[str]) -> None:
        schema = self._hub.schema
        data = ChartFiles(self._database, schema, {r: charts_folder(r) for r in rounds})
        for name, script in data:
            self._folder.write(name, script)
        members: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for row in sql.records(self._database, _sql("members", rounds=rounds)):
            members[row["round_id"]][row["ensemble_id"]].append(row)
        for round_id in rounds:
            charts = {
                "folder": charts_folder(round_id),
                "dimensions": series.dimensions(schema),
                "observedDimensions": series.observed_dimensions(schema),
                "members": [
                    [row["ensemble_id"], target, row["model_id"]]
                    for rows in members[round_id].values()
                    for row in rows
                    for target in row["targets"] * row["included"]
                ],
                "targets": list(data.charts[round_id].items()),
                "observations": [[t, observation_file(t)] for t in self.observed_targets],
            }
            self.page(
                f"{charts_folder(round_id)}/index.html",
                "round.html",
                round_id=round_id,
                charts=charts,
                members=members[round_id],
                has_scenarios=bool(schema.scenario),
            )

    def write_vivarium_page(self) -> None:
        references = list(self._hub.references)
        self.page(
            _VIVARIUM_PAGE,
            "vivarium.html",
            burden=sql.records(self._database, _sql("burden", references=references)),
        )


def write_report(
    database: sql.Connection, hub: Hub, suites: Sequence[WrittenSuite], folder: WrittenFolder
) -> int:
    site = _Site(database, hub, folder)
    assets: Mapping[str, Path] = {
        f"assets/{path.name}": path for path in [*_STATIC.iterdir(), _plotly_script()]
    }
    wanted = site.fingerprints() | {suite.page: (hub.title, suite.fingerprint) for suite in suites}
    wanted |= {name: (version("plotly"), path.stat().st_size) for name, path in assets.items()}
    stale = set(folder.begin(wanted))
    for name in stale & assets.keys():
        folder.write(name, assets[name].read_bytes())
    if pages := [round_id for round_id in site.by_round if files_folder(round_id) in stale]:
        site.write_files_pages(pages)
    if rounds := [round_id for round_id in site.rounds if charts_folder(round_id) in stale]:
        site.write_round_pages(rounds)
    for name, script in (
        observation_scripts(database, hub.schema) if "observations" in stale else ()
    ):
        folder.write(name, script)
    if _VIVARIUM_PAGE in stale:
        site.write_vivarium_page()
    for suite in (suite for suite in suites if suite.page in stale):
        site.page(suite.page, "suite.html", suite=suite, body=data_docs(suite))
    context = overview(database, hub, site.submissions, folder.memory)
    site.page("index.html", "index.html", rounds=site.rounds, suites=suites, **context)
    return folder.finish()
