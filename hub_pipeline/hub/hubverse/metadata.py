"""Model metadata, in either layout: `model-metadata/*.yml` or `metadata-team-model.txt`."""

import contextlib
from collections import defaultdict
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import OUTSIDE_LINK, UnreadableError
from hub_pipeline.common.files import leads_outside
from hub_pipeline.common.text import listing, shown
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.submission import Fault, walk
from hub_pipeline.ingest.documents import decode, parse_yaml, read_bytes
from hub_pipeline.ingest.limits import METADATA_BYTES

_SUFFIXES = (".yml", ".yaml")


class Metadata:
    """The hub's metadata files. Each is read when it is first asked for."""

    def __init__(self, hub_root: Path, output_dir: Path, in_model_folders: bool) -> None:
        self._root, self._output_dir = hub_root, output_dir
        self._models: dict[str, Model] = {}
        self._files: dict[str, list[tuple[str, Path]]] = defaultdict(list)
        self._misplaced: dict[str, Fault] = {}
        folder = hub_root / "model-metadata"
        if folder.is_dir() and not leads_outside(folder, hub_root):
            for name, path, _ in walk(folder, hub_root):
                stem = Path(name).stem
                if "/" in name:
                    self._misplaced[stem] = ("metadata_file_location", shown(name))
                elif path.suffix not in _SUFFIXES:
                    self._misplaced[stem] = ("metadata_file_ext", shown(name))
                else:
                    self._files[stem].append((f"model-metadata/{name}", path))
        for name, path, _ in walk(output_dir, hub_root) if in_model_folders else ():
            model, _, file = name.partition("/")
            if file.lower() == f"metadata-{model.lower()}.txt":
                self._files[file[len("metadata-") : -len(".txt")]].append(
                    (f"{output_dir.name}/{name}", path)
                )

    @property
    def model_ids(self) -> list[str]:
        return sorted(self._files)

    def model_of_file(self, path: Path) -> str | None:
        """The model that a metadata file, misplaced or not, is meant for."""
        if path.is_relative_to(self._root / "model-metadata"):
            return path.stem if path.stem in self._files.keys() | self._misplaced.keys() else None
        return next((m for m, files in self._files.items() if path in dict(files).values()), None)

    def model(self, model_id: str) -> Model:
        if model_id not in self._models:
            self._models[model_id] = self._load(model_id)
        return self._models[model_id]

    def _read(self, path: Path) -> bytes:
        if leads_outside(path, self._root):
            raise UnreadableError(OUTSIDE_LINK)
        return read_bytes(path, METADATA_BYTES)

    def _license_text(self, model_id: str) -> str | None:
        with contextlib.suppress(UnreadableError):
            return decode(self._read(self._output_dir / model_id / "LICENSE.txt"))
        return None

    def _load(self, model_id: str) -> Model:
        stems = [stem for stem in self.model_ids if stem.lower() == model_id.lower()]
        if not stems:
            missing = ("metadata_exists", shown(model_id))
            return Model(model_id, faults=(self._misplaced.get(model_id, missing),))
        stem = model_id if model_id in stems else stems[0]
        (file, path), *others = self._files[stem]
        try:
            if others:
                raise UnreadableError(f"has a twin, {listing(name for name, _ in others)}")
            fields = parse_yaml(self._read(path))
            if not isinstance(fields, dict):
                raise UnreadableError("does not hold keys with values")
        except UnreadableError as error:
            return Model(model_id, file, faults=(("metadata_read", f"{shown(file)} {error}"),))
        team = stem.partition("-")[0]
        return Model(
            model_id,
            file,
            fields,
            self._license_text(model_id),
            tuple(_name_faults(model_id, stem, fields)),
            sum(other.partition("-")[0] == team for other in self._files),
            is_readable=True,
        )


def _name_faults(model_id: str, stem: str, fields: dict[str, Any]) -> list[Fault]:
    team, model = fields.get("team_abbr"), str(fields.get("model_abbr") or "")
    # The older layout gives the whole id as model_abbr.
    declared = str(fields.get("model_id") or (team and model and f"{team}-{model}") or "")
    if "model_id" not in fields and "-" in model:
        declared = model
    if declared and declared.lower() != stem.lower():
        return [("metadata_file_name", f"is named {shown(stem)} but describes {shown(declared)}")]
    spellings = dict.fromkeys(filter(None, [model_id, stem, declared]))
    if len(spellings) > 1:
        return [
            ("metadata_file_name", f"and the model differ in letter case: {listing(spellings)}")
        ]
    return []
