"""The data files behind the report's charts.

They are scripts, since a page opened from disk may load those but may not fetch JSON.
"""

import base64
import json
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, flatten, to_numpy, whole
from hub_pipeline.common.files import slug
from hub_pipeline.common.groups import sorted_distinct, sorted_order
from hub_pipeline.hub.base import Hub
from hub_pipeline.report import series

_sql = sql.Queries(__file__)
# A round's charts are split over files of about this many points, and loaded when chosen.
_POINTS_PER_FILE = 50_000
_VALUES = ("q0", "q1", "q2", "q3", "q4", "n_models")


def script(name: str, items: list[str]) -> str:
    return f"hubReport.receive({json.dumps(name)}, [\n" + ",\n".join(items) + "\n]);\n"


def observation_file(target: str) -> str:
    return f"observations/{slug(target)}.js"


def observation_scripts(database: sql.Connection, hub: Hub) -> Iterator[tuple[str, str]]:
    rows = database.execute(_sql("observed_series", observations=series.observations_query(hub)))
    for target, found in groupby(rows.fetchall(), lambda row: row[0]):
        name = observation_file(target)
        yield name, script(name, [text for _, text in found])


def chart_rows(database: sql.Connection, hub: Hub, rounds: list[str]) -> dict[str, pa.Table]:
    """By round. Planning the query takes as long as reading one round, so it is for several."""
    schema = hub.schema
    specs = [spec for rules, _ in hub.by_rules(rounds, str) for spec in rules.specs]
    with_fans = {
        t.name for s in specs for t in s.targets if s.output_type in ("quantile", "sample")
    }
    query = _sql(
        "points",
        **series.context(schema),
        fans=series.points_query(schema, rounds),
        rounds=rounds,
        dimensions=series.dimensions(schema),
        parts=schema.parts,
        has_contrasts=bool(hub.references),
        compositions=[name for name, target in hub.targets.items() if target.parts],
        without_fans=[n for n, t in hub.targets.items() if n not in with_fans and not t.parts],
    )
    rows = sql.fetch(database, query)
    return {r: rows.filter(pc.equal(rows["round_id"], r)) for r in rounds}


def _packed(columns: Array) -> str:
    """Four-byte floats, which keep six digits. Their first bytes come first, to compress better."""
    shuffled = (
        np.ascontiguousarray(columns, "<f4").ravel().view(np.uint8).reshape(-1, 4).T.tobytes()
    )
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(shuffled) + packer.flush()).decode()


def _numbered(points: pa.Table, names: Sequence[str]) -> tuple[list[Any], Array]:
    distinct, numbers = sorted_distinct(points.select(names))
    return list(zip(*distinct.to_pydict().values(), strict=True)), numbers


def _points(rows: pa.Table) -> tuple[list[Any], Array, Array, Array]:
    """The places along the x axis; and each point's row, place and values.

    A row is one point in time, or else a pmf or a cdf with a point for each id.
    """
    times, time = _numbered(rows, ["_time"])
    listed, ids = flatten(rows["_ids"])
    labels, label = _numbered(pa.table({"id": ids}), ["id"])
    row = np.r_[np.flatnonzero(to_numpy(rows["_ids"].is_null())), listed]
    first = len(row) - len(listed)
    x = np.r_[time[row[:first]], len(times) + label]
    with np.errstate(over="ignore"):
        values = np.array([to_numpy(rows[name]) for name in _VALUES], "f4").take(row, axis=1)
    values[2, first:] = to_numpy(whole(rows["_values"]).flatten())
    values[~np.isfinite(values)] = np.nan
    return [one for (one,) in times + labels], row, x, values


def chart_files(
    rows: pa.Table, hub: Hub, folder: str
) -> tuple[dict[str, list[Any]], dict[str, str]]:
    """For each target, its charts as [key, file, number]; and the scripts. `unpack` reads those."""
    index, scripts = defaultdict[str, list[Any]](list), dict[str, str]()
    if not len(rows):
        return index, scripts
    labels = [f"d{n}" for n in range(len(series.dimensions(hub.schema)) + 2)]
    charts, chart = _numbered(rows, ["target", *labels])
    lines, line = _numbered(rows, ["kind", "model_id", "note"])
    places, row, x, values = _points(rows)
    order = sorted_order([chart[row], line[row], x])
    chart = chart[row[order]]
    columns = np.vstack([chart, line[row[order]], x[order], values.take(order, axis=1)], dtype="f4")
    sizes = np.bincount(chart)
    file = (sizes.cumsum() - sizes) // _POINTS_PER_FILE
    for number, (target, *key) in enumerate(charts):
        index[target].append([key, int(file[number]), number])
    shared = {"series": lines, "x": places}
    for n in np.unique(file):
        first, end = np.searchsorted(file[chart], [n, n + 1])
        content = shared | {"points": _packed(columns[:, first:end])}
        name = f"{folder}/{n}.js"
        scripts[name] = script(name, [json.dumps(content, default=str, separators=(",", ":"))])
    return index, scripts
