"""These helpers write the pieces of a synthetic hub."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from hub_pipeline.common.arrays import Array
from hub_pipeline.hub.schema import HUB_LEVELS

Json = dict[str, Any]
_METADATA_SCHEMA = {
    "type": "object",
    "properties": {
        "team_abbr": {"type": "string"},
        "model_abbr": {"type": "string"},
        "license": {"enum": ["CC0-1.0", "CC-BY-4.0", "other"]},
    },
    "required": ["team_name", "team_abbr", "model_name", "model_abbr", "license"],
}


def wave(weeks: Array, peak: Array | float, width: Array | float) -> Array:
    """Return an epidemic's incidence relative to its peak, by the SIR curve of a small outbreak."""
    return 0.02 + 0.98 / np.cosh((weeks - peak) / width) ** 2


def write_text(path: Path, text: str) -> None:
    """Write a text file, creating its folder if necessary."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8", newline="\n")


def write_yaml(path: Path, content: Mapping[str, Any]) -> None:
    """Write a YAML file, creating its folder if necessary."""
    write_text(path, yaml.safe_dump(dict(content), sort_keys=False, default_flow_style=None))


def write_table(path: Path, rows: pd.DataFrame) -> None:
    """Write rows in the format that the path's ending names."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".csv":
        rows.to_csv(path, index=False, lineterminator="\n")
    else:
        rows.to_parquet(path, index=False, compression="gzip")


def required(values: Iterable[Any], optional: Iterable[Any] = ()) -> Json:
    """Return a task id's entry for tasks.json, with required values and any optional ones."""
    return {"required": list(values) or None, "optional": list(optional) or None}


def optional(values: Iterable[Any]) -> Json:
    """Return a task id's entry for tasks.json, with only optional values."""
    return required((), values)


def output(ids: Sequence[Any] | None, is_required: bool, maximum: float | None = None) -> Json:
    """Return an output type's entry for tasks.json, with its ids and the bounds of its values."""
    value = {"type": "double", "minimum": 0} | ({} if maximum is None else {"maximum": maximum})
    return {"output_type_id": {"required": ids}, "is_required": is_required, "value": value}


def quantiles(is_required: bool) -> Json:
    """Return the entry `quantile` for tasks.json, with the usual levels."""
    return {"quantile": output(list(HUB_LEVELS), is_required)}


def samples(fewest: int, most: int, compound: Sequence[str]) -> Json:
    """Return the entry `sample` for tasks.json, with its limits and its `compound_taskid_set`."""
    limits = {"min_samples_per_task": fewest, "max_samples_per_task": most}
    return {
        "sample": {
            "output_type_id_params": {"type": "integer", **limits, "compound_taskid_set": compound},
            "is_required": True,
            "value": {"type": "double", "minimum": 0},
        }
    }


def block(task_ids: Json, output_types: Json) -> Json:
    """Return an entry of `model_tasks` for tasks.json, with metadata for each of its targets."""
    targets = [name for names in task_ids["target"].values() for name in names or ()]
    is_weekly = any(task_ids["horizon"].values())
    metadata = [
        {
            "target_id": name,
            "target_name": name,
            "target_keys": {"target": name},
            "target_units": "count",
            "target_type": "continuous",
            "is_step_ahead": is_weekly,
            **({"time_unit": "week"} if is_weekly else {}),
        }
        for name in targets
    ]
    return {"task_ids": task_ids, "output_type": output_types, "target_metadata": metadata}


def write_configuration(
    root: Path, name: str, file_format: str, timezone: str, round_: Json, settings: Json
) -> None:
    """Write a hub's folder hub-config, with one entry of `rounds` and the given pipeline.yml."""
    documents = {
        "admin.json": {"name": name, "file_format": [file_format], "timezone": timezone},
        "tasks.json": {"schema_version": "v5.0.0", "rounds": [round_]},
        "model-metadata-schema.json": _METADATA_SCHEMA,
    }
    for file, document in documents.items():
        write_text(root / "hub-config" / file, json.dumps(document, indent=1) + "\n")
    write_yaml(root / "hub-config" / "pipeline.yml", settings)
    write_text(
        root / "README.md",
        f"# {name}\n\nEverything here is synthetic, written by `hub-pipeline example`. "
        "Any files of the team `faulty` are wrong on purpose.\n",
    )


def write_metadata(root: Path, model_id: str, path: Path | None = None, **fields: Any) -> None:
    """Write a synthetic model's metadata file."""
    team, model = model_id.split("-")
    names = {"team_name": f"Synthetic team {team}", "team_abbr": team}
    names |= {"model_name": f"Synthetic model {model}", "model_abbr": model, "license": "CC0-1.0"}
    path = path or root / "model-metadata" / f"{model_id}.yml"
    write_text(path, yaml.safe_dump(names | fields, sort_keys=False))
