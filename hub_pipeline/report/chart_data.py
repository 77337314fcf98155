"""The data files behind the report's charts.

They are scripts, since a page opened from disk may load those but may not fetch JSON.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.files import slug
from hub_pipeline.hub.schema import Schema
from hub_pipeline.report.series import observations_query, points_query

_sql = sql.Queries(__file__)
# A round's charts are split over files of about this many points, and loaded when chosen.
_POINTS_PER_FILE = 20_000


def _script(name: str, items: list[str]) -> str:
    return f"hubReport.receive({json.dumps(name)}, [\n" + ",\n".join(items) + "\n]);\n"


def observation_file(target: str) -> str:
    return f"observations/{slug(target)}.js"


def observation_scripts(database: sql.Connection, schema: Schema) -> Iterator[tuple[str, str]]:
    rows = database.execute(_sql("observed_series", observations=observations_query(schema)))
    for target, series in groupby(rows.fetchall(), lambda row: row[0]):
        name = observation_file(target)
        yield name, _script(name, [text for _, text in series])


class ChartFiles:
    """Some rounds' data files. Once they are written, `charts` says what each round's hold."""

    def __init__(self, database: sql.Connection, schema: Schema, folders: dict[str, str]) -> None:
        self._database, self._schema, self._folders = database, schema, folders
        # round -> target -> [key, file] for each chart
        self.charts: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        query = _sql("charts", points=points_query(self._schema, list(self._folders)))
        self._database.execute(query)
        while rows := self._database.fetchmany(500):
            yield from rows

    def __iter__(self) -> Iterator[tuple[str, str]]:
        for round_id, rows in groupby(self._rows(), lambda row: row[0]):
            held: list[str] = []
            n_points = n_files = 0
            for _, target, key, size, text in rows:
                name = f"{self._folders[round_id]}/{n_files}.js"
                self.charts[round_id][target].append([key, n_files])
                held.append(text)
                n_points += size
                if n_points >= _POINTS_PER_FILE:
                    yield name, _script(name, held)
                    held, n_points, n_files = [], 0, n_files + 1
            if held:
                yield name, _script(name, held)
