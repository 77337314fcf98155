"""Model metadata is read here, from `model-metadata/*.yml` or `metadata-team-model.txt`."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import leads_outside
from hub_pipeline.common.text import list_values, quote_path, quote_value
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.submission import Fault, walk_files
from hub_pipeline.ingest.documents import decode, parse_yaml, read_bytes
from hub_pipeline.ingest.limits import METADATA_BYTES
from hub_pipeline.ingest.placeholders import describe_placeholder

METADATA_SCHEMA = "hub-config/model-metadata-schema.json"
_SUFFIXES = (".yml", ".yaml")


class Metadata:
    """A reader of the hub's metadata files. Each file is read when it is first asked for."""

    def __init__(self, hub_root: Path, output_dir: Path, in_model_folders: bool) -> None:
        self._root = hub_root
        self._output_dir = output_dir
        self._models: dict[str, Model] = {}
        self._files: dict[str, list[tuple[str, Path]]] = defaultdict(list)
        self._misplaced: dict[str, Fault] = {}
        folder = hub_root / "model-metadata"
        if folder.is_dir() and not leads_outside(folder, hub_root):
            for name, path, _ in walk_files(folder, hub_root):
                stem = Path(name).stem
                if "/" in name:
                    self._misplaced[stem] = ("metadata_file_location", quote_path(name))
                elif path.suffix not in _SUFFIXES:
                    self._misplaced[stem] = ("metadata_file_ext", quote_path(name))
                else:
                    self._files[stem].append((f"model-metadata/{name}", path))
        if in_model_folders:
            for name, path, _ in walk_files(output_dir, hub_root):
                model, _, file = name.partition("/")
                if file.lower() == f"metadata-{model.lower()}.txt":
                    self._files[file[len("metadata-") : -len(".txt")]].append(
                        (f"{output_dir.name}/{name}", path)
                    )

    @property
    def model_ids(self) -> list[str]:
        """Return the ids that have a metadata file, spelt as in the files' names."""
        return sorted(self._files)

    def model_of_file(self, path: Path) -> str | None:
        """Return the id of the model that a metadata file, even a misplaced one, is meant for."""
        if path.is_relative_to(self._root / "model-metadata"):
            return path.stem if path.stem in self._files.keys() | self._misplaced.keys() else None
        return next((m for m, files in self._files.items() if path in dict(files).values()), None)

    def model(self, model_id: str) -> Model:
        """Return a model with its metadata, or with the faults that kept that from being read."""
        if model_id not in self._models:
            self._models[model_id] = self._load(model_id)
        return self._models[model_id]

    def _read(self, path: Path) -> bytes:
        return read_bytes(path, self._root, METADATA_BYTES)

    def _license_text(self, model_id: str) -> str | None:
        with contextlib.suppress(UnreadableError):
            return decode(self._read(self._output_dir / model_id / "LICENSE.txt"))
        return None

    def _load(self, model_id: str) -> Model:
        stems = [stem for stem in self.model_ids if stem.lower() == model_id.lower()]
        if not stems:
            missing = ("metadata_exists", quote_value(model_id))
            return Model(model_id, faults=(self._misplaced.get(model_id, missing),))
        stem = model_id if model_id in stems else stems[0]
        (file, path), *others = self._files[stem]

        def read() -> bytes:
            if others:
                twins = list_values((name for name, _ in others), show=quote_path)
                raise UnreadableError(f"is one of several for the same model, with {twins}")
            return self._read(path)

        if not (model := parse_metadata(model_id, file, read)).is_readable:
            return model
        team = stem.partition("-")[0]
        return replace(
            model,
            license_text=self._license_text(model_id),
            n_team_models=sum(other.partition("-")[0] == team for other in self._files),
        )


def model_described_by(file: str) -> str | None:
    """Return the id of the model that a path from the hub's root is the metadata file of.

    Only the path is looked at. The result is None for any other file.
    """
    found = re.fullmatch(r"model-metadata/([^/]+)\.ya?ml|.+/([^/]+)/metadata-(\2)\.txt", file, re.I)
    return found and (found[1] or found[3])


def _fields(file: str, data: bytes) -> tuple[Any, list[Fault]]:
    try:
        return parse_yaml(data), []
    except UnreadableError as error:
        if file.endswith(_SUFFIXES) or not (fields := _plain_fields(decode(data))):
            raise
        return fields, [("metadata_not_yaml", f"{quote_path(file)} {error}")]


def parse_metadata(model_id: str, file: str, read: Callable[[], bytes]) -> Model:
    """Return the model that a metadata file describes. Faults are put in `Model.faults`.

    Args:
        model_id: The model's id, as its submissions spell it.
        file: The metadata file's path from the hub's root.
        read: Returns the file's bytes, or raises `UnreadableError`.
    """
    try:
        fields, faults = _fields(file, read())
        if not isinstance(fields, dict):
            raise UnreadableError("does not hold keys with values")
    except UnreadableError as error:
        return Model(model_id, file, faults=(("metadata_read", f"{quote_path(file)} {error}"),))
    stem = Path(file).stem[0 if file.endswith(_SUFFIXES) else len("metadata-") :]
    faults += _name_faults(model_id, stem, fields)
    return Model(model_id, file, fields, faults=tuple(faults), is_readable=True)


def _plain_fields(text: str) -> dict[str, str] | None:
    """Read lines of `key: value`, where a value may run on over further lines."""
    before, *rest = re.split(r"^(\w[\w-]*):(?=\s|$)", text, flags=re.MULTILINE)
    keys = rest[::2]
    values = [" ".join(value.split()) for value in rest[1::2]]
    is_plain = not re.sub(r"#.*|---", "", before).strip() and len(set(keys)) == len(keys)
    if not is_plain or describe_placeholder(text):
        return None
    return {
        key: re.sub(r"""^(["'])(.*)\1$""", r"\2", v) for key, v in zip(keys, values, strict=True)
    }


def _name_faults(model_id: str, stem: str, fields: dict[str, Any]) -> list[Fault]:
    team = fields.get("team_abbr")
    model = str(fields.get("model_abbr") or "")
    # The older layout gives the whole id as model_abbr.
    declared = str(fields.get("model_id") or (team and model and f"{team}-{model}") or "")
    if "model_id" not in fields and "-" in model:
        declared = model
    if declared and declared.lower() != stem.lower():
        return [
            (
                "metadata_file_name",
                f"is named {quote_value(stem)} but describes {quote_value(declared)}",
            )
        ]
    spellings = dict.fromkeys(filter(None, [model_id, stem, declared]))
    if len(spellings) > 1:
        return [
            ("metadata_file_name", f"and the model differ in letter case: {list_values(spellings)}")
        ]
    return []
