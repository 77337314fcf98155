"""A hub's assets, their dependencies and their versions are derived from the stages."""

from collections.abc import Iterable
from graphlib import TopologicalSorter
from typing import NamedTuple

from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.hub.schema import Schema
from hub_pipeline.kinds.registry import kind_of
from hub_pipeline.run.outputs import FILE_OUTPUTS
from hub_pipeline.stages.stage import Stage
from hub_pipeline.warehouse.staging_database import SCHEMA

HUB_FILES = "hub_files"
FILES = "submission_file"
OUTPUTS = tuple(output.name for output in FILE_OUTPUTS)
# Of the assets that are not tables of the warehouse.
DESCRIPTIONS = {
    HUB_FILES: "The hub's configuration, and the files found in it.",
    **{output.name: output.description for output in FILE_OUTPUTS},
}
# The assets that follow one particular asset, and not the first asset of each stage that they read.
_FOLLOWS = {
    "submissions": [HUB_FILES, FILES],
    "model_output": ["submissions"],
    "findings": ["submissions"],
    "sample_groups": ["model_output"],
    "ensemble_contrasts": ["contrasts", "ensemble"],
}


def output_of(name: str) -> str | None:
    """Return the file output whose step makes an asset, or None for the warehouse's step.

    Each export is an asset `exports/<name>`.
    """
    first = name.partition("/")[0]
    return first if first in OUTPUTS else None


class Node(NamedTuple):
    """An asset's dependencies, and the stages whose fingerprints make up its version.

    An asset without stages has a version that follows from those of its dependencies.
    """

    deps: list[str]
    stages: list[str]


def _main_assets(stages: Iterable[type[Stage]], schema: Schema) -> list[str]:
    """Return each stage's first asset. A stage without one stands for the stages that it reads.

    Stages that the kind of hub does not run are skipped.
    """
    own = {stage.name: stage for stage in kind_of(schema).stages}
    names = []
    for stage in (own[one.name] for one in stages if one.name in own):
        names += stage.assets(schema)[:1] or _main_assets(stage.reads, schema)
    return list(dict.fromkeys(names))


def lineage(schema: Schema, exports: Iterable[str] = ()) -> dict[str, Node]:
    """Return a hub's assets, upstream first. The partitioned asset `FILES` is only among deps."""
    stages = kind_of(schema).stages
    first_stages = [stage for stage in stages if not stage.reads]
    nodes = {HUB_FILES: Node([], [stage.name for stage in first_stages])}
    for stage in stages:
        for name in stage.assets(schema):
            node = nodes.setdefault(name, Node([], []))
            node.stages.append(stage.name)
            read = _main_assets(stage.reads, schema)
            others = [asset for asset in read if asset not in stage.assets(schema)]
            deps = _FOLLOWS.get(name) or others or [HUB_FILES]
            node.deps.extend(dep for dep in deps if dep not in node.deps)
    last_tables = [name for name in nodes if not any(name in one.deps for one in nodes.values())]
    for output in FILE_OUTPUTS:
        deps = last_tables if output.reads is None else _main_assets(output.reads, schema)
        nodes[output.name] = Node(deps, [])
    for name in exports:
        nodes[f"exports/{name}"] = Node(["exports"], [])
    upstream_first = TopologicalSorter({name: node.deps for name, node in nodes.items()})
    return {name: nodes[name] for name in upstream_first.static_order() if name != FILES}


def data_versions(database: sql.Connection, nodes: dict[str, Node]) -> dict[str, str]:
    """Return each asset's data version, from its stages' fingerprints or from its dependencies'."""
    query = (
        "SELECT stage, md5(string_agg(key || fingerprint, '' ORDER BY key)) "
        "FROM internal.progress GROUP BY stage"
    )
    stages = dict(database.execute(query).fetchall())
    versions: dict[str, str] = {}
    for name, node in nodes.items():
        parts = map(stages.get, node.stages) if node.stages else map(versions.get, node.deps)
        versions[name] = fingerprint_of(name, stages[SCHEMA], *parts)[:16]
    return versions
