"""The data files behind the report's charts are written here.

They are scripts, because a page that is opened from disk may load a script but may not fetch JSON.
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
from hub_pipeline.common.arrays import Array, single_array, to_numpy
from hub_pipeline.common.files import safe_file_name
from hub_pipeline.common.groups import rows_by_group, sorted_distinct, sorted_order
from hub_pipeline.hub.base import Hub
from hub_pipeline.report import series

_sql = sql.Queries(__file__)
# A round's charts are split over files of about this many points, and loaded when chosen.
_POINTS_PER_FILE = 50_000
_VALUES = ("q0", "q1", "q2", "q3", "q4", "n_models")


def data_script(name: str, items: list[str]) -> str:
    """Return JavaScript that hands a list of JSON texts to the page under a file's name."""
    return f"hubReport.receive({json.dumps(name)}, [\n" + ",\n".join(items) + "\n]);\n"


def observation_file(target: str) -> str:
    """Return the path, within the report, of the script with a target's observations."""
    return f"observations/{safe_file_name(target)}.js"


def observation_scripts(database: sql.Connection, hub: Hub) -> Iterator[tuple[str, str]]:
    """Yield the path and the content of the script with each target's observations."""
    rows = database.execute(_sql("observed_series", observations=series.observations_query(hub)))
    for target, found in groupby(rows.fetchall(), lambda row: row[0]):
        name = observation_file(target)
        yield name, data_script(name, [text for _, text in found])


def chart_rows(database: sql.Connection, hub: Hub, rounds: list[str]) -> dict[str, pa.Table]:
    """Return the points that each round's charts draw. One query serves several rounds."""
    schema = hub.schema
    specs = [spec for rules, _ in hub.rules.group(rounds) for spec in rules.specs]
    with_fans = {
        t.name for s in specs for t in s.targets if s.output_type in ("quantile", "sample")
    }
    query = _sql(
        "points",
        **series.query_context(schema),
        rounds=rounds,
        dimensions=series.chart_dimensions(schema),
        parts=schema.parts,
        has_contrasts=bool(hub.references),
        compositions=[name for name, target in hub.rules.targets.items() if target.parts],
        without_fans=[
            n for n, t in hub.rules.targets.items() if n not in with_fans and not t.parts
        ],
    )
    rows = sql.fetch(database, query)
    return {r: rows.filter(pc.equal(rows["round_id"], r)) for r in rounds}


def _packed(numbers: Array) -> str:
    """Pack numbers as four-byte floats, which keep six digits, shuffled to compress better."""
    with np.errstate(over="ignore"):
        shuffled = numbers.astype("<f4").view(np.uint8).reshape(-1, 4).T.tobytes()
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(shuffled) + packer.flush()).decode()


def _numbered(points: pa.Table, names: Sequence[str]) -> tuple[list[Any], Array]:
    distinct, numbers = sorted_distinct(points.select(names))
    return list(zip(*distinct.to_pydict().values(), strict=True)), numbers


def _places(rows: pa.Table) -> tuple[list[Any], Array]:
    """Return the positions on the x axis, and each row's. A position is a time or a list of ids."""
    _, place = sorted_distinct(rows.select(["_time", "_pattern"]))
    examples = rows.select(["_time", "_listed_ids"]).take(np.unique(place, return_index=True)[1])
    return [row["_listed_ids"] or row["_time"] for row in examples.to_pylist()], place


def chart_files(
    rows: pa.Table, hub: Hub, folder: str
) -> tuple[dict[str, list[Any]], dict[str, str]]:
    """Pack one round's points into scripts under a folder, which `unpack` in round.js reads.

    Returns:
        Each target's charts as [labels, file number, chart number], and each script by its path.
    """
    index: defaultdict[str, list[Any]] = defaultdict(list)
    scripts: dict[str, str] = {}
    if not len(rows):
        return index, scripts
    labels = [f"d{n}" for n in range(len(series.chart_dimensions(hub.schema)) + 2)]
    charts, chart = _numbered(rows, ["target", *labels])
    lines, line = _numbered(rows, ["kind", "model_id", "note"])
    places, place = _places(rows)
    order = sorted_order([chart, line, place])
    columns = np.array([chart, line, place, *(to_numpy(rows[name]) for name in _VALUES)])
    n_points = to_numpy(pc.list_value_length(rows["_listed_values"]).fill_null(1))
    sizes = np.bincount(chart, n_points).astype(int)
    file = (sizes.cumsum() - sizes) // _POINTS_PER_FILE
    for number, (target, *key) in enumerate(charts):
        index[target].append([key, int(file[number]), number])
    shared = json.dumps({"series": lines, "x": places}, default=str, separators=(",", ":"))
    lists = single_array(rows["_listed_values"])
    for some in rows_by_group(file[chart[order]]):
        own = order[some]
        listed = to_numpy(lists.take(own).flatten())
        numbers = np.r_[columns.take(own, axis=1).ravel(), listed]
        name = f"{folder}/{file[chart[own[0]]]}.js"
        scripts[name] = data_script(name, [shared, str(len(own)), f'"{_packed(numbers)}"'])
    return index, scripts
