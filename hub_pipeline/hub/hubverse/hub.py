"""A hub in the hubverse layout, or in the scenario hubs' older one."""

import functools
import re
import zoneinfo
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, field_validator

from hub_pipeline.common.errors import ConfigError, PipelineError
from hub_pipeline.common.files import is_inside
from hub_pipeline.common.text import storable, suggestion
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.hub.config_files import Several, parse, read_document
from hub_pipeline.hub.hubverse.discovery import MODEL_ID, discover, single_file
from hub_pipeline.hub.hubverse.metadata import Metadata
from hub_pipeline.hub.hubverse.rounds import Rounds, scenarios_named
from hub_pipeline.hub.hubverse.target_data_config import describe_target_data
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.settings import load_settings
from hub_pipeline.hub.submission import Submission
from hub_pipeline.ingest.table import FORMATS

_OUTPUT_FOLDERS = ("model-output", "data-processed")


class _Admin(BaseModel):
    name: str = ""
    file_format: Several[Literal["csv", "parquet", "arrow"]] = list(FORMATS)  # type: ignore[arg-type]
    timezone: str = "UTC"
    model_output_dir: str | None = None

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as Europe/Rome") from None
        return name


def _remote_references(node: Any) -> Iterator[str]:
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    if isinstance(node, dict) and isinstance(node.get("$ref"), str) and node["$ref"][:1] != "#":
        yield node["$ref"]
    for child in children:
        yield from _remote_references(child)


class HubverseHub(Hub):
    def __init__(self, root: Path, config: Path | None) -> None:
        self.root, self.problems = root, []
        self.settings, self.settings_path = load_settings(root, config)
        admin_path = root / "hub-config" / "admin.json"
        admin = parse(_Admin, read_document(admin_path, root), admin_path)
        self.title, self.timezone = admin.name or root.name, admin.timezone
        usual = next((n for n in _OUTPUT_FOLDERS if (root / n).is_dir()), _OUTPUT_FOLDERS[0])
        self.output_dir = root / (admin.model_output_dir or usual)
        if not is_inside(self.output_dir, root):
            raise ConfigError(admin_path, "model_output_dir", "the folder lies outside the hub")
        self.rounds = Rounds(
            root,
            self.settings,
            self.settings_path,
            admin.file_format or FORMATS,
            self._metadata_schema(),
            describe_target_data(root)[0].date_col,
        )
        self.schema, self.rules = self.rounds.schema, dict(self.rounds.rules)
        self._verify_scenario_names()
        for key in self.rounds.peer_checks.not_run:
            self._warn("validations.yml", f"{key} is the hub's own R code, which is never run.")

    def _warn(self, name: str, message: str) -> None:
        self.problems.append(Problem("configuration", f"hub-config/{name}", "warning", message))

    def _metadata_schema(self) -> dict[str, Any] | None:
        path = self.root / "hub-config" / "model-metadata-schema.json"
        if not path.exists():
            return None
        schema = read_document(path, self.root)
        if not isinstance(schema, dict):
            raise ConfigError(path, "", "expected a JSON schema")
        for reference in dict.fromkeys(_remote_references(schema)):
            self._warn(path.name, f"$ref {reference} is never fetched, so that part is unchecked.")
        return schema

    def _verify_scenario_names(self) -> None:
        scenarios = self.vocabulary[self.schema.scenario].allowed if self.schema.scenario else ()
        sections = [self.settings.rules, *(override.rules for override in self.settings.overrides)]
        named = {
            "rules.matched_scenarios": [
                n for r in sections for s in r.matched_scenarios for n in s
            ],
            "contrasts.reference": list(self.references),
        }
        for key, names in named.items():
            for name in names:
                if not scenarios_named(name, scenarios):
                    hint = suggestion(name, scenarios) if scenarios else "the hub has none"
                    raise ConfigError(self.settings_path, key, f"no scenario is {name!r}; {hint}")

    @property
    def _is_older_layout(self) -> bool:
        has_folder = (self.root / "model-metadata").is_dir()
        return self.output_dir.is_dir() and (
            self.output_dir.name == "data-processed" or not has_folder
        )

    @functools.cached_property
    def metadata(self) -> Metadata:
        return Metadata(self.root, self.output_dir, self._is_older_layout)

    @functools.cached_property
    def submissions(self) -> list[Submission]:
        if not self.output_dir.is_dir():
            return []
        try:
            return discover(self.output_dir, self.root, self.rules, self._is_older_layout)
        except OSError as error:
            raise PipelineError(f"{self.output_dir} cannot be listed: {error.strerror}") from error

    @property
    def models(self) -> list[Model]:
        submitting = {s.model_id for s in self.submissions if s.model_id and s.round_id}
        spelled = {model_id.lower() for model_id in submitting}
        described = {m for m in self.metadata.model_ids if m.lower() not in spelled}
        return [self.model(model_id) for model_id in sorted(submitting | described)]

    def model(self, model_id: str) -> Model:
        return self.metadata.model(model_id)

    def is_auxiliary(self, path: Path) -> bool:
        others = (self.output_dir, self.root / "hub-config", self.root / "target-data")
        return any(map(path.is_relative_to, others))

    def outside_submission(self, path: Path) -> Submission:
        parent = storable(path.parent.name)
        is_filed = path.parent.parent.name in _OUTPUT_FOLDERS or re.fullmatch(MODEL_ID, parent)
        name = storable(path.name)
        refusal = None if path.exists() else ("file_exists", "does not exist")
        if is_filed:
            return single_file(f"{parent}/{name}", path, parent, self.rules, refusal)
        return single_file(name, path, None, self.rules, refusal)

    def context_of(self, submission: Submission) -> object:
        rules = self.rounds.rules.get(submission.round_id or "")
        counts_models = rules and rules.max_models_per_team is not None
        return counts_models and self.model(submission.model_id or "").n_team_models
