"""A hub's assets: what each is made from, and the stages whose fingerprints are its version."""

import graphlib
from collections.abc import Iterable
from typing import NamedTuple

from hub_pipeline.common import sql
from hub_pipeline.common.files import digest
from hub_pipeline.hub.schema import Schema
from hub_pipeline.stages import locations
from hub_pipeline.stages import timeline as timeline
from hub_pipeline.stages.baseline import stage as baseline
from hub_pipeline.stages.ensembles import contrasts as pooled
from hub_pipeline.stages.ensembles import stage as ensembles
from hub_pipeline.stages.observations import revisions
from hub_pipeline.stages.observations import stage as observations
from hub_pipeline.stages.scores import rankings
from hub_pipeline.stages.scores import stage as scores
from hub_pipeline.stages.trajectories import stage as derived
from hub_pipeline.warehouse import verdicts
from hub_pipeline.warehouse.progress import replacing_stage

FILES = "submission_file"
# The assets that are not tables of the warehouse.
DESCRIPTIONS = {
    "hub_files": "The hub's configuration, and the files found in it.",
    "ensemble_files": "Each ensemble and the flat baseline, as a submission in the hub's format.",
    "exports": "The tables that pipeline.yml asks for under exports.",
    "dashboards": "The files of the hubverse's two dashboards, if pipeline.yml asks for them.",
    "report": "The static report, and the suites as JSON.",
}
# Those that are written from the published warehouse, each in a step of its own, in this order.
OUTPUTS = ("ensemble_files", "exports", "dashboards", "report")


def output_of(name: str) -> str | None:
    """The one whose step makes this asset. Each export is `exports/<name>`."""
    return first if (first := name.partition("/")[0]) in OUTPUTS else None


class Node(NamedTuple):
    deps: list[str]
    # None for an asset whose version follows from those of its `deps`.
    stages: list[str] | None = None


def lineage(schema: Schema, exports: Iterable[str] = ()) -> dict[str, Node]:
    """Upstream first. The partitioned asset of the files is among the `deps` only."""
    samples = "draws" if schema.has_draws else "model_output"
    models = replacing_stage("models")
    nodes = {
        "hub_files": Node([], [verdicts.STAGE, models, locations.STAGE, observations.STAGE]),
        "submissions": Node(["hub_files", FILES], [verdicts.STAGE, timeline.STAGE]),
        "findings": Node(["submissions"]),
        "models": Node(["hub_files"], [models]),
        "locations": Node(["hub_files"], [locations.STAGE]),
        "model_output": Node(["submissions"], [verdicts.STAGE]),
        "quantiles": Node([samples], [derived.STAGE]),
        "ensemble_members": Node(["quantiles", "models"], [ensembles.STAGE]),
        "ensemble": Node(["ensemble_members", "quantiles"], [ensembles.STAGE]),
    }
    if schema.scenario and schema.id_columns:
        nodes["contrasts"] = Node([samples], [derived.STAGE])
        nodes["ensemble_contrasts"] = Node(["contrasts", "ensemble_members"], [pooled.STAGE])
    if schema.has_draws:
        nodes["draws"] = Node(["model_output"], [derived.STAGE])
    else:
        nodes["ensemble_members"].deps.append("target_data")
        nodes |= {
            "target_data": Node(["hub_files"], [observations.STAGE, revisions.STAGE]),
            "flat_baseline": Node(["target_data"], [baseline.STAGE]),
            "scores": Node(
                ["quantiles", "ensemble", "flat_baseline", "target_data"], [scores.ROUNDS]
            ),
            "joint_scores": Node(["model_output", "ensemble", "target_data"], [scores.ROUNDS]),
            "leaderboard": Node(["scores"], [rankings.LEADERBOARD]),
            **{
                name: Node(["scores"], [rankings.EVALUATIONS])
                for name in ("evaluations", "comparisons", "calibration")
            },
        }
        if schema.id_columns:
            nodes["sample_groups"] = Node(["submissions"])
    shown = [
        "findings",
        "locations",
        "ensemble",
        "contrasts",
        "ensemble_contrasts",
        "leaderboard",
        "evaluations",
        "comparisons",
        "calibration",
    ]
    nodes["ensemble_files"] = Node(
        [name for name in ("ensemble", "flat_baseline") if name in nodes]
    )
    nodes["dashboards"] = Node(
        [name for name in ("ensemble", "target_data", "evaluations") if name in nodes]
    )
    nodes["exports"] = Node([name for name in shown if name in nodes])
    nodes |= {f"exports/{name}": Node(["exports"]) for name in exports}
    nodes["report"] = Node([name for name in shown if name in nodes])
    order = graphlib.TopologicalSorter({name: node.deps for name, node in nodes.items()})
    return {name: nodes[name] for name in order.static_order() if name in nodes}


def data_versions(database: sql.Connection, nodes: dict[str, Node]) -> dict[str, str]:
    query = (
        "SELECT stage, md5(string_agg(key || fingerprint, '' ORDER BY key)) "
        "FROM internal.progress GROUP BY stage"
    )
    stages = dict(database.execute(query).fetchall())
    versions = dict[str, str]()
    for name, node in nodes.items():
        parts = map(stages.get, node.stages) if node.stages else map(versions.get, node.deps)
        versions[name] = digest(name, stages["schema"], *parts)[:16]
    return versions
