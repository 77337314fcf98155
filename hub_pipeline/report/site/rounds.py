"""A round's page shows its charts, and its ensembles' members and files."""

import gzip
import json
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.hub.tasks import OutputSpec
from hub_pipeline.report import series
from hub_pipeline.report.site.chart_data import chart_files, chart_rows, observation_file
from hub_pipeline.report.site.front.headline import Headline
from hub_pipeline.report.site.pages import Pages, charts_folder
from hub_pipeline.report.site.scenarios.results import RoundResults
from hub_pipeline.report.site.scenarios.summary import ScenarioSummary
from hub_pipeline.warehouse.counts import chunk_rounds
from hub_pipeline.warehouse.published import cursor

_sql = sql.Queries(__file__)


def _categories(rules: Rules) -> list[tuple[str, str, tuple[str, ...]]]:
    """Return the order of the pmf and cdf ids of each target."""
    return [
        (target.name, kind, OutputSpec(target, specs).ids)
        for target in rules.targets
        for kind in PROBABILITY_TYPES
        if (
            specs := tuple(
                s for s in rules.specs if s.output_type == kind and s.target(target.name)
            )
        )
    ]


class RoundPages:
    """A writer of the rounds' pages."""

    def __init__(
        self, database: sql.Connection, hub: Hub, rounds: Sequence[str], files: Sequence[Path]
    ) -> None:
        """Prepare the pages. `files` are the ensembles' files, which the report offers itself."""
        self._database = database
        self._hub = hub
        self._rounds = list(rounds)
        query = "SELECT DISTINCT round_id FROM submissions WHERE status <> 'error'"
        accepted = set(sql.column(database, query)) & set(rounds)
        self.latest: str = max(accepted & hub.rounds_with_team_files or accepted, default="")
        self._with_files = {submission.round_id for submission in hub.files.submissions}
        self.ensembles = [ensemble.id for ensemble in hub.settings.ensembles]
        self.observed = series.observed_targets(database, hub)
        self._downloads: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(files):
            self._downloads[path.name.rpartition(f"-{path.parent.name}.")[0]].append(path)

    def neighbours(self, round_id: str) -> dict[str, str | None]:
        """Return the ids of the previous and the next round, or None at either end."""
        padded = [None, *self._rounds, None]
        place = self._rounds.index(round_id)
        return {"previous": padded[place], "next": padded[place + 2]}

    def offered(self, round_id: str) -> dict[str, Path]:
        """Return a round's ensemble files by their name in the report.

        Earlier rounds' CSV files are named `.gz`, as they would otherwise be most of the report's
        size.
        """
        is_old = round_id < self.latest
        return {
            path.name + (".gz" if is_old and path.suffix == ".csv" else ""): path
            for path in self._downloads[round_id]
        }

    def write(self, pages: Pages, rounds: list[str], budget: Budget) -> None:
        """Write some rounds' pages, with their charts' data and their ensemble files."""
        # Few of the values are drawn, so a chunk can be large.
        chunks = chunk_rounds(self._database, rounds, 8 * budget.chunk_rows)
        list(map_in_threads(partial(self._write_some, pages), chunks, budget.workers))

    def _write_some(self, pages: Pages, rounds: list[str]) -> None:
        schema = self._hub.schema
        members: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        with cursor(self._database) as reader:
            drawn = chart_rows(reader, self._hub, rounds)
            query = _sql("members", rounds=rounds, ensembles=self.ensembles)
            for row in sql.records(reader, query):
                members[row["round_id"]][row["ensemble_id"]].append(row)
        for round_id in rounds:
            folder = charts_folder(round_id)
            index, scripts = chart_files(drawn.pop(round_id), self._hub, folder)
            for name, script in scripts.items():
                pages.folder.write(name, script)
            for name, path in self.offered(round_id).items():
                content = path.read_bytes()
                content = content if name == path.name else gzip.compress(content, 1, mtime=0)
                pages.folder.write(f"{folder}/{name}", content)
            charts = {
                "folder": folder,
                "dimensions": series.chart_dimensions(schema),
                "observedDimensions": series.observed_dimensions(schema),
                "scenario": schema.scenario,
                "parts": schema.parts,
                "members": [
                    [ensemble_id, row["targets"], [model_id for model_id, *_ in row["models"]]]
                    for ensemble_id, rows in members[round_id].items()
                    for row in rows
                    if row["included"]
                ],
                "targets": list(index.items()),
                "categories": _categories(self._hub.rules[round_id]),
                "observations": [[target, observation_file(target)] for target in self.observed],
            }
            summary, of_scenarios = self._write_results(pages, round_id)
            script = f"const page = {json.dumps(charts | of_scenarios)};\n"
            pages.folder.write(f"{folder}/charts.js", script)
            pages.write(
                f"{folder}/index.html",
                "round.html",
                round_id=round_id,
                has_files=round_id in self._with_files,
                charts=charts,
                summary=summary and summary.template_variables(),
                members=members[round_id],
                downloads=list(self.offered(round_id)),
                **self.neighbours(round_id),
            )

    def _write_results(
        self, pages: Pages, round_id: str
    ) -> tuple[ScenarioSummary | None, dict[str, Any]]:
        """Write the scripts with a scenario round's totals and effects, if it has an ensemble.

        Returns:
            What opens the round's page, and the further keys of the object `page` in its scripts.
        """
        if not self._hub.schema.scenario:
            return None, {}
        with cursor(self._database) as reader:
            if not (headline := Headline.of(reader, self._hub, round_id)):
                return None, {}
            results = RoundResults.read(reader, self._hub, round_id, headline.ensemble.id)
            weeks = reader.execute("SELECT label, week_end::VARCHAR FROM internal.weeks").fetchall()
        for name, script in results.scripts():
            pages.folder.write(name, script)
        summary = ScenarioSummary.of(headline, results)
        return summary, {
            "results": results.index() | {"ensemble": headline.ensemble.id, "weeks": sorted(weeks)},
            "defaults": list(summary.default_choices().items()),
        }
