"""Several paths in a hub's history can be one logical file, whose versions follow one another."""

import re

from hub_pipeline.hub.hubverse.discovery import OUTPUT_FOLDERS, FileNaming, model_and_round_of
from hub_pipeline.hub.hubverse.metadata import model_described_by

_SUBMISSION = "submission\0"
_TABLE_ENDING = re.compile(r"(\.(csv|parquet|pqt|arrow|gz|zip))+$", re.IGNORECASE)


def metadata_key(model_id: str) -> str:
    """Return the key of the logical file that is a model's metadata."""
    return f"metadata\0{model_id.lower()}"


def logical_file_key(path: str, output_folder: str, names: FileNaming) -> str:
    """Return the key of the logical file at a path from the hub's root.

    A submission is known by its model and round, metadata by its model, and any other table by its
    path without the ending.
    """
    if model_id := model_described_by(path):
        return metadata_key(model_id)
    for folder in (output_folder, *OUTPUT_FOLDERS):
        if path.startswith(f"{folder}/") and (
            model_and_round := model_and_round_of(path[len(folder) + 1 :], names)
        ):
            return _SUBMISSION + "\0".join(model_and_round)
    return _TABLE_ENDING.sub("", path)


def model_and_round_in_key(key: str) -> tuple[str, str] | None:
    """Return the model and the round in a submission's key, or None for any other key."""
    model_id, _, round_id = key.removeprefix(_SUBMISSION).partition("\0")
    return (model_id, round_id) if key.startswith(_SUBMISSION) else None
