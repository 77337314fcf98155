"""Each round's page: its charts, its ensembles' members and their files."""

import gzip
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.parallel import in_parallel
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.hub.tasks import Meaning
from hub_pipeline.report import series
from hub_pipeline.report.site.chart_data import chart_files, chart_rows, observation_file
from hub_pipeline.report.site.pages import Pages, charts_folder
from hub_pipeline.warehouse.counts import rounds_in_portions
from hub_pipeline.warehouse.published import cursor

_sql = sql.Queries(__file__)
# Where a round's charts are, and all files of its folder but the page.
_Files = tuple[dict[str, list[Any]], dict[str, str | bytes]]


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
        query = "SELECT DISTINCT round_id FROM submissions WHERE status <> 'error'"
        self.latest: str = max(set(sql.column(database, query)) & set(rounds), default="")
        self.observed = series.observed_targets(database, hub)
        self._downloads: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(files):
            self._downloads[path.name.rpartition(f"-{path.parent.name}.")[0]].append(path)

    def neighbours(self, round_id: str) -> dict[str, str | None]:
        padded = [None, *self._rounds, None]
        place = self._rounds.index(round_id)
        return {"previous": padded[place], "next": padded[place + 2]}

    def offered(self, round_id: str) -> dict[str, Path]:
        """By the name in the report. Earlier rounds' CSV files would be most of its weight."""
        is_old = round_id < self.latest
        return {
            path.name + ".gz" * (is_old and path.suffix == ".csv"): path
            for path in self._downloads[round_id]
        }

    def _files_of_rounds(self, rounds: list[str]) -> list[_Files]:
        with cursor(self._database) as reader:
            rows = chart_rows(reader, self._hub, rounds)
        return [self._files(round_id, rows.pop(round_id)) for round_id in rounds]

    def _files(self, round_id: str, rows: pa.Table) -> _Files:
        folder = charts_folder(round_id)
        index, scripts = chart_files(rows, self._hub, folder)
        contents = dict[str, str | bytes](scripts)
        for name, path in self.offered(round_id).items():
            content = path.read_bytes()
            is_plain = name == path.name
            contents[f"{folder}/{name}"] = (
                content if is_plain else gzip.compress(content, 1, mtime=0)
            )
        return index, contents

    def write(self, pages: Pages, rounds: list[str], budget: Budget) -> None:
        schema = self._hub.schema
        with_files = {s.round_id for s in self._hub.submissions}
        members: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for row in sql.records(self._database, _sql("members", rounds=rounds)):
            members[row["round_id"]][row["ensemble_id"]].append(row)
        portions = rounds_in_portions(self._database, rounds, budget)
        files = chain.from_iterable(in_parallel(self._files_of_rounds, portions, budget.workers))
        for round_id, (index, contents) in zip(rounds, files, strict=True):
            folder = charts_folder(round_id)
            for name, content in contents.items():
                pages.folder.write(name, content)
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
                "targets": list(index.items()),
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
                downloads=list(self.offered(round_id)),
                **self.neighbours(round_id),
            )
