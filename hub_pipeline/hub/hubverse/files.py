"""A hubverse hub keeps its submissions in one folder, and its models' metadata in another."""

import functools
import re
from dataclasses import dataclass, replace
from pathlib import Path

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.text import escape_non_utf8
from hub_pipeline.hub.files import HubFiles
from hub_pipeline.hub.hubverse.discovery import (
    MODEL_ID,
    OUTPUT_FOLDERS,
    FileNaming,
    discover_submissions,
    single_file_submission,
)
from hub_pipeline.hub.hubverse.metadata import Metadata
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.submission import Submission


@dataclass(frozen=True)
class HubverseFiles(HubFiles):
    """The files of a hubverse hub. Each folder is listed once, when it is first needed."""

    root: Path
    output_dir: Path
    names: FileNaming

    @property
    def _is_older_layout(self) -> bool:
        has_folder = (self.root / "model-metadata").is_dir()
        return self.output_dir.is_dir() and (
            self.output_dir.name == "data-processed" or not has_folder
        )

    @functools.cached_property
    def metadata(self) -> Metadata:
        """Return the reader of the hub's metadata files."""
        return Metadata(self.root, self.output_dir, self._is_older_layout)

    @functools.cached_property
    def submissions(self) -> list[Submission]:
        """Return the submissions in the output folder, or none if that folder is absent."""
        if not self.output_dir.is_dir():
            return []
        try:
            return discover_submissions(self.output_dir, self.names)
        except OSError as error:
            raise PipelineError(
                f"The submissions folder {self.output_dir} cannot be listed: {error.strerror}. "
                "Check its permissions."
            ) from error

    @property
    def models(self) -> list[Model]:
        """Return each model that has a submission or a metadata file, sorted by id."""
        submitting = {s.model_id for s in self.submissions if s.model_id and s.round_id}
        spelled = {model_id.lower() for model_id in submitting}
        described = {m for m in self.metadata.model_ids if m.lower() not in spelled}
        return [self.model(model_id) for model_id in sorted(submitting | described)]

    @property
    def described_models(self) -> list[str]:
        """Return the ids of the models that have a metadata file."""
        return self.metadata.model_ids

    def model(self, model_id: str) -> Model:
        """Return a model with its metadata, or with the faults of its metadata file."""
        return self.metadata.model(model_id)

    def is_auxiliary(self, path: Path) -> bool:
        """Return whether a path is a document, or lies among outputs, config or observations."""
        others = (self.output_dir, self.root / "hub-config", self.root / "target-data")
        return any(map(path.is_relative_to, others)) or self.names.is_document(path.name)

    def outside_submission(self, path: Path) -> Submission:
        """Return a file that lies outside the hub as a submission that can be validated."""
        parent = escape_non_utf8(path.parent.name)
        is_filed = path.parent.parent.name in OUTPUT_FOLDERS or re.fullmatch(MODEL_ID, parent)
        name = escape_non_utf8(path.name)
        refusal = None if path.exists() else ("file_exists", "does not exist")
        if is_filed:
            return single_file_submission(f"{parent}/{name}", path, parent, self.names, refusal)
        return single_file_submission(name, path, None, self.names, refusal)

    def submissions_in(self, folder: Path) -> list[Submission]:
        """Return the submissions in a folder that is laid out like the output folder."""
        return discover_submissions(folder, replace(self.names, root=folder))
