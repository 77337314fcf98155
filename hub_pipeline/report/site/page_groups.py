"""Each group of the report's pages declares what it reads, in the same way as a stage.

A group's units are its files or folders in the report, by their paths.
"""

import gzip
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.hub.base import Hub
from hub_pipeline.report.site.chart_data import observation_scripts
from hub_pipeline.report.site.models import ModelPages
from hub_pipeline.report.site.pages import (
    Pages,
    charts_folder,
    file_anchor,
    files_folder,
    model_page,
)
from hub_pipeline.report.site.rounds import RoundPages
from hub_pipeline.report.site.skill import evaluation_file, evaluation_scripts
from hub_pipeline.stages.baseline.stage import Baseline
from hub_pipeline.stages.computed import computed_forecasts
from hub_pipeline.stages.descriptions import Locations, Models, Weeks
from hub_pipeline.stages.ensembles.contrasts import EnsembleContrasts
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.observations.anomalies import Anomalies
from hub_pipeline.stages.observations.revisions import Revisions
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.observations.stratum_sums import StratumSums
from hub_pipeline.stages.observations.truth import Truth
from hub_pipeline.stages.plausibility.stage import Plausibility, warning_fingerprints
from hub_pipeline.stages.scores.rankings import Rankings, stored_evaluations
from hub_pipeline.stages.stage import Narrowing, StageReader
from hub_pipeline.stages.totals.ensembles import PeriodTotals
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline.stages.validation import Validation, file_fingerprints
from hub_pipeline.warehouse import file_results
from hub_pipeline.warehouse.progress import fingerprints_by_round, warehouse_fingerprint


class Site:
    """What all groups of pages share.

    Attributes:
        submissions: The rows of `submissions`. Each gains a `round`, which is its round's id, or
            None if the hub has no such round.
        files_by_round: Those rows, by their `round`.
        rounds: The rounds that have a page.
    """

    def __init__(
        self,
        database: sql.Connection,
        hub: Hub,
        budget: Budget,
        pages: Pages,
        ensemble_files: Sequence[Path],
    ) -> None:
        self.database = database
        self.hub = hub
        self.budget = budget
        self.pages = pages
        self.submissions = [
            row | {"round": row["round_id"] if row["round_id"] in hub.rules else None}
            for row in sql.records(database, "FROM submissions ORDER BY file")
        ]
        self.files_by_round: dict[str | None, sql.Records] = defaultdict(list)
        for row in self.submissions:
            self.files_by_round[row["round"]].append(row)
        ahead = sql.column(database, "SELECT DISTINCT round_id FROM internal.baselines")
        self.rounds = sorted(filter(None, {*self.files_by_round, *ahead}))
        self.round_pages = RoundPages(database, hub, self.rounds, ensemble_files)
        self.model_pages = ModelPages(database, self.submissions)


class PageGroup(StageReader):
    """Some pages or data files of the report, which are written only when they are out of date."""

    def __init__(self, site: Site) -> None:
        super().__init__(site.hub, site.database)
        self.site = site

    @abstractmethod
    def write(self, stale: Collection[str]) -> None:
        """Write the files or folders at these paths, of which there is at least one."""


class FilePages(PageGroup):
    """Each round's page of files and findings, with the listings of faulty rows."""

    reads = (Validation, Plausibility)

    def units(self) -> Mapping[str, object]:
        """Return each round's folder, with the names of its files."""
        return {
            files_folder(round_id): [row["file"] for row in rows]
            for round_id, rows in self.site.files_by_round.items()
        }

    def narrowings(self) -> Sequence[Narrowing]:
        """Make a round's page depend on the validation of its own files."""
        validated = file_fingerprints(self.record_of(Validation))
        warnings = warning_fingerprints(self.record_of(Plausibility))
        parts = {
            files_folder(round_id): [
                (validated[row["file"]], warnings.get(row["file"])) for row in rows
            ]
            for round_id, rows in self.site.files_by_round.items()
        }
        return [Narrowing((Validation, Plausibility), parts.get)]

    def write(self, stale: Collection[str]) -> None:
        """Write some rounds' pages and listings."""
        pages = self.site.pages
        files_by_round = {
            round_id: rows
            for round_id, rows in self.site.files_by_round.items()
            if files_folder(round_id) in stale
        }
        folders = {
            row["file"]: files_folder(round_id)
            for round_id, rows in files_by_round.items()
            for row in rows
        }
        found = file_results.fetch_results(self.database, list(folders))
        listings = set()
        query = "FROM internal.listings WHERE file IN (SELECT unnest(?))"
        self.database.execute(query, [list(folders)])
        while listing := self.database.fetchone():
            file, position, content = listing
            listings.add((file, position))
            name = f"{folders[file]}/{file_anchor(file)}-{position}.csv"
            pages.folder_of(name).write(name, gzip.decompress(content))
        for round_id, rows in files_by_round.items():
            path = f"{files_folder(round_id)}/index.html"
            shown = [(found[row["file"]], row["model_id"]) for row in rows]
            pages.write(
                path, "files.html", round_id=round_id, file_results=shown, listings=listings
            )


class ChartPages(PageGroup):
    """Each round's page of charts and results, with its data and its ensembles' files."""

    reads = (
        Weeks,
        Locations,
        SampleSummaries,
        Ensembles,
        Baseline,
        EnsembleContrasts,
        PeriodTotals,
    )

    def units(self) -> Mapping[str, object]:
        """Return each round's folder, with its rules, its files and what its page links to."""
        rounds = self.site.round_pages
        return {
            charts_folder(round_id): (
                self.hub.rules[round_id].base_fingerprint,
                [row["file"] for row in self.site.files_by_round.get(round_id, ())],
                rounds.observed,
                rounds.neighbours(round_id),
                list(rounds.offered(round_id)),
            )
            for round_id in self.site.rounds
        }

    def narrowings(self) -> Sequence[Narrowing]:
        """Make a round's page depend on its own files, ensembles and baseline."""
        summaries = self.record_of(SampleSummaries).fingerprints
        submitted = defaultdict(list)
        for one in self.hub.files.submissions:
            if one.bundle in summaries and one.round_id:
                submitted[charts_folder(one.round_id)].append(summaries[one.bundle])
        by_round = fingerprints_by_round(computed_forecasts(self.database))
        computed = {charts_folder(round_id): of_round for round_id, of_round in by_round.items()}
        return [
            Narrowing((SampleSummaries,), submitted.get),
            # An ensemble's fingerprint covers the members whose contrasts and totals it pools.
            Narrowing((Ensembles, Baseline, EnsembleContrasts, PeriodTotals), computed.get),
        ]

    def write(self, stale: Collection[str]) -> None:
        """Write some rounds' pages and data."""
        rounds = [round_id for round_id in self.site.rounds if charts_folder(round_id) in stale]
        self.site.round_pages.write(self.site.pages, rounds, self.site.budget)


class ModelsOwnPages(PageGroup):
    """Each model's page of files, findings and places in the ensembles."""

    reads = (Models, Validation, Plausibility, Ensembles)

    def units(self) -> Mapping[str, object]:
        """Return each model's page, with the model's rows of `submissions`."""
        files = self.site.model_pages.files
        return {model_page(model_id): rows for model_id, rows in files.items()}

    def write(self, stale: Collection[str]) -> None:
        """Write some models' pages."""
        models = [one for one in self.site.model_pages.files if model_page(one) in stale]
        self.site.model_pages.write(self.site.pages, models)


class EvaluationData(PageGroup):
    """Each evaluation's data, which the leaderboard and the models' pages load."""

    reads = (Rankings,)

    def units(self) -> Mapping[str, object]:
        """Return each evaluation's file, with the evaluation's name."""
        return {evaluation_file(one): one for one in stored_evaluations(self.database).fingerprints}

    def write(self, stale: Collection[str]) -> None:
        """Write some evaluations' files."""
        names = [str(name) for path, name in self.units().items() if path in stale]
        for path, script in evaluation_scripts(self.database, self.hub, names):
            self.site.pages.folder.write(path, script)


class ObservationData(PageGroup):
    """The observations that the charts of all rounds load."""

    reads = (LoadedObservations, Revisions, StratumSums, Truth, Anomalies)

    def units(self) -> Mapping[str, object]:
        """Return their one folder, with the hub's targets."""
        return {"observations": self.hub.rules.targets}

    def write(self, stale: Collection[str]) -> None:
        """Write a file for each observed target."""
        for path, script in observation_scripts(self.database, self.hub):
            self.site.pages.folder.write(path, script)


class SummaryPages(PageGroup):
    """The front page and the page of results, which depend on the whole warehouse."""

    def units(self) -> Mapping[str, object]:
        """Return each page, with a fingerprint of all stages."""
        paths = self.site.pages.layout.summary_pages
        return dict.fromkeys(paths, warehouse_fingerprint(self.database))

    def write(self, stale: Collection[str]) -> None:
        """Write all of these pages, as they share most of their work."""
        site = self.site
        latest = site.round_pages.latest
        site.pages.layout.write_summaries(self.database, site.pages, latest)


PAGE_GROUPS = (FilePages, ChartPages, ModelsOwnPages, EvaluationData, ObservationData, SummaryPages)
