"""Each round's page: its charts, its ensembles' members and their files."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.hub.tasks import Meaning
from hub_pipeline.report import series
from hub_pipeline.report.site.chart_data import ChartFiles, observation_file
from hub_pipeline.report.site.pages import Pages, charts_folder

_sql = sql.Queries(__file__)


def _categories(rules: Rules) -> list[tuple[str, str, tuple[str, ...]]]:
    """The order of each target's pmf and cdf ids."""
    return [
        (target.name, kind, Meaning(target, specs).ids)
        for target in rules.targets
        for kind in PROBABILITY_TYPES
        if (
            specs := tuple(
                s for s in rules.specs if s.output_type == kind and s.target(target.name)
            )
        )
    ]


class RoundPages:
    def __init__(
        self, database: sql.Connection, hub: Hub, rounds: Sequence[str], files: Sequence[Path]
    ) -> None:
        """`files` are the ensembles' files, which a published report must hold itself."""
        self._database = database
        self._hub = hub
        self._rounds = list(rounds)
        self.observed = series.observed_targets(database, hub)
        self.downloads: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(files):
            self.downloads[path.name.rpartition(f"-{path.parent.name}.")[0]].append(path)

    def neighbours(self, round_id: str) -> dict[str, str | None]:
        padded = [None, *self._rounds, None]
        place = self._rounds.index(round_id)
        return {"previous": padded[place], "next": padded[place + 2]}

    def write(self, pages: Pages, rounds: list[str]) -> None:
        schema = self._hub.schema
        with_files = {s.round_id for s in self._hub.submissions}
        data = ChartFiles(self._database, self._hub, {r: charts_folder(r) for r in rounds})
        for name, script in data:
            pages.folder.write(name, script)
        members: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for row in sql.records(self._database, _sql("members", rounds=rounds)):
            members[row["round_id"]][row["ensemble_id"]].append(row)
        for round_id in rounds:
            folder = charts_folder(round_id)
            for path in self.downloads[round_id]:
                pages.folder.write(f"{folder}/{path.name}", path.read_bytes())
            charts = {
                "folder": folder,
                "dimensions": series.dimensions(schema),
                "observedDimensions": series.observed_dimensions(schema),
                "scenario": schema.scenario,
                "parts": schema.parts,
                "members": [
                    [row["ensemble_id"], target, row["model_id"]]
                    for rows in members[round_id].values()
                    for row in rows
                    for target in row["targets"] * row["included"]
                ],
                "targets": list(data.charts[round_id].items()),
                "categories": _categories(self._hub.rules[round_id]),
                "observations": [[target, observation_file(target)] for target in self.observed],
            }
            pages.write(
                f"{folder}/index.html",
                "round.html",
                round_id=round_id,
                has_files=round_id in with_files,
                charts=charts,
                members=members[round_id],
                downloads=[path.name for path in self.downloads[round_id]],
                **self.neighbours(round_id),
            )
