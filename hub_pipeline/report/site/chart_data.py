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
from hub_pipeline.common.arrays import Array, whole
from hub_pipeline.common.files import slug
from hub_pipeline.common.groups import group_numbers, run_starts, whole_groups
from hub_pipeline.hub.base import Hub
from hub_pipeline.report import series

_sql = sql.Queries(__file__)
# A round's charts are split over files of about this many points, and loaded when chosen.
_POINTS_PER_FILE = 20_000
_CHART = ["round_id", "target", "key"]


def script(name: str, items: list[str]) -> str:
    return f"hubReport.receive({json.dumps(name)}, [\n" + ",\n".join(items) + "\n]);\n"


def _joined(texts: pa.ChunkedArray, starts: Array) -> pa.Array:
    offsets = pa.array(np.r_[starts, len(texts)], pa.int32())
    return pc.binary_join(pa.ListArray.from_arrays(offsets, whole(texts)), ",")


def observation_file(target: str) -> str:
    return f"observations/{slug(target)}.js"


def observation_scripts(database: sql.Connection, hub: Hub) -> Iterator[tuple[str, str]]:
    rows = database.execute(_sql("observed_series", observations=series.observations_query(hub)))
    for target, found in groupby(rows.fetchall(), lambda row: row[0]):
        name = observation_file(target)
        yield name, script(name, [text for _, text in found])


def _points_query(hub: Hub, rounds: list[str]) -> str:
    """A chart's key is its labels, then what it draws, then the date of a pmf or cdf."""
    schema = hub.schema
    specs = [spec for rules, _ in hub.by_rules(rounds, str) for spec in rules.specs]
    with_fans = {
        t.name for s in specs for t in s.targets if s.output_type in ("quantile", "sample")
    }
    return _sql(
        "points",
        **series.context(schema),
        fans=series.points_query(schema, rounds),
        rounds=rounds,
        dimensions=series.dimensions(schema),
        parts=schema.parts,
        compositions=[name for name, target in hub.targets.items() if target.parts],
        without_fans=[n for n, t in hub.targets.items() if n not in with_fans and not t.parts],
    )


class ChartFiles:
    """Some rounds' data files. Once they are written, `charts` says what each round's hold."""

    def __init__(self, database: sql.Connection, hub: Hub, folders: dict[str, str]) -> None:
        self._database, self._hub, self._folders = database, hub, folders
        # round -> target -> [key, file] for each chart
        self.charts: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def _rows(self) -> Iterator[tuple[str, str, str, int, str]]:
        """Each chart's round, target, key as JSON, number of points, and series as JSON."""
        query = _points_query(self._hub, list(self._folders))
        for points in whole_groups(sql.stream(self._database, query, _POINTS_PER_FILE), _CHART):
            charts = group_numbers([points[name] for name in _CHART], len(points))
            series_starts = run_starts(group_numbers([charts, points["series"]], len(points)))
            heads = points["series"].take(series_starts)
            lists = _joined(points["point"], series_starts)
            texts = pc.binary_join_element_wise(heads, ',"points":[', lists, "]}", "")
            starts = run_starts(charts)
            yield from zip(
                *(points[name].take(starts).to_pylist() for name in _CHART),
                np.diff(np.r_[starts, len(points)]).tolist(),
                _joined(texts, run_starts(charts[series_starts])).to_pylist(),
                strict=True,
            )

    def __iter__(self) -> Iterator[tuple[str, str]]:
        for round_id, rows in groupby(self._rows(), lambda row: row[0]):
            held: list[str] = []
            n_points = n_files = 0
            for _, target, key, size, drawn in rows:
                name = f"{self._folders[round_id]}/{n_files}.js"
                self.charts[round_id][target].append([json.loads(key), n_files])
                held.append(f'{{"target":{json.dumps(target)},"key":{key},"series":[{drawn}]}}')
                n_points += size
                if n_points >= _POINTS_PER_FILE:
                    yield name, script(name, held)
                    held, n_points, n_files = [], 0, n_files + 1
            if held:
                yield name, script(name, held)
