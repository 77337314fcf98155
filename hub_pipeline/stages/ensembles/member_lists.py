"""A hub may list each round's ensemble members in a file, which is read here."""

import math
from dataclasses import dataclass
from pathlib import Path

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import quote_value
from hub_pipeline.hub.base import Hub
from hub_pipeline.ingest.auxiliary import read_table
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column


@dataclass(frozen=True)
class MemberList:
    """One round's list of ensemble members, with the repairs that reading its file made."""

    # (model id, target or None for all targets) -> weight
    weights: dict[tuple[str, str | None], float]
    repairs: str

    def weight(self, model_id: str, target: str) -> float | None:
        """Return a model's weight for a target, or None if the model is not listed for the
        target.
        """
        return self.weights.get((model_id, target), self.weights.get((model_id, None)))


def read_member_list(hub: Hub, path: Path, model_ids: list[str], targets: list[str]) -> MemberList:
    """Read a list of members. Names are matched to `model_ids` and `targets` in any letter case.

    Raises:
        UnreadableError: If the file cannot be read, lacks `model_id`, or has a wrong weight.
    """
    layout = Layout(
        (Column("model_id", allowed=tuple(model_ids)), Column("target", allowed=tuple(targets))),
        ("weight",),
        aliases={"model": "model_id"},
    )
    table, repairs = read_table(path, hub.root, layout, hub.settings.limits)
    if "model_id" not in table.column_names:
        raise UnreadableError("has no column 'model_id'")
    is_weighted = "weight" in table.column_names and table["weight"].null_count < table.num_rows
    weights: dict[tuple[str, str | None], float] = {}
    for row in table.to_pylist():
        model_id = row["model_id"]
        weight = row["weight"] if is_weighted else 1.0
        if model_id is None:
            raise UnreadableError("has a row without a model_id")
        if weight is None or not math.isfinite(weight) or weight < 0:
            raise UnreadableError(
                f"gives {quote_value(model_id)} the weight {quote_value(weight)}, not a number "
                "from 0 up"
            )
        if weights.setdefault((model_id, row.get("target")), weight) != weight:
            raise UnreadableError(
                f"gives {quote_value(model_id)} two different weights for one target"
            )
    return MemberList(weights, repairs)
