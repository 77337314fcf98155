"""The data files behind the report's charts.

They are scripts, since a page opened from disk may load those but may not fetch JSON.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, group_numbers, run_starts, whole, whole_groups
from hub_pipeline.common.files import slug
from hub_pipeline.hub.schema import Schema
from hub_pipeline.report.series import observations_query, points_query

_sql = sql.Queries(__file__)
# A round's charts are split over files of about this many points, and loaded when chosen.
_POINTS_PER_FILE = 20_000
_CHART = ["round_id", "target", "key"]


def _script(name: str, items: list[str]) -> str:
    return f"hubReport.receive({json.dumps(name)}, [\n" + ",\n".join(items) + "\n]);\n"


def _joined(texts: pa.ChunkedArray, starts: Array) -> pa.Array:
    offsets = pa.array(np.r_[starts, len(texts)], pa.int32())
    return pc.binary_join(pa.ListArray.from_arrays(offsets, whole(texts)), ",")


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

    def _rows(self) -> Iterator[tuple[str, str, str, int, str]]:
        """Each chart's round, target, key as JSON, number of points, and series as JSON."""
        query = _sql("points", points=points_query(self._schema, list(self._folders)))
        for points in whole_groups(sql.stream(self._database, query, _POINTS_PER_FILE), _CHART):
            charts = group_numbers([points[name] for name in _CHART], len(points))
            series_starts = run_starts(group_numbers([charts, points["series"]], len(points)))
            heads, lists = (
                points["series"].take(series_starts),
                _joined(points["point"], series_starts),
            )
            series = pc.binary_join_element_wise(heads, ',"points":[', lists, "]}", "")
            starts = run_starts(charts)
            yield from zip(
                *(points[name].take(starts).to_pylist() for name in _CHART),
                np.diff(np.r_[starts, len(points)]).tolist(),
                _joined(series, run_starts(charts[series_starts])).to_pylist(),
                strict=True,
            )

    def __iter__(self) -> Iterator[tuple[str, str]]:
        for round_id, rows in groupby(self._rows(), lambda row: row[0]):
            held: list[str] = []
            n_points = n_files = 0
            for _, target, key, size, series in rows:
                name = f"{self._folders[round_id]}/{n_files}.js"
                self.charts[round_id][target].append([json.loads(key), n_files])
                held.append(f'{{"target":{json.dumps(target)},"key":{key},"series":[{series}]}}')
                n_points += size
                if n_points >= _POINTS_PER_FILE:
                    yield name, _script(name, held)
                    held, n_points, n_files = [], 0, n_files + 1
            if held:
                yield name, _script(name, held)
