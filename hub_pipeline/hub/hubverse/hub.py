"""A hub in the hubverse layout, or in the scenario hubs' older one."""

import functools
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import ConfigError, PipelineError
from hub_pipeline.common.files import is_inside
from hub_pipeline.common.text import shown, storable, suggestion
from hub_pipeline.hub.base import EarlierRules, Hub
from hub_pipeline.hub.calendar import Opening
from hub_pipeline.hub.config_files import read_document
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.history.clone import History
from hub_pipeline.hub.history.versions import version_at
from hub_pipeline.hub.hubverse.admin import load_admin
from hub_pipeline.hub.hubverse.assembly import Assembly
from hub_pipeline.hub.hubverse.discovery import MODEL_ID, Names, discover, single_file
from hub_pipeline.hub.hubverse.metadata import METADATA_SCHEMA, Metadata
from hub_pipeline.hub.hubverse.openings import opening_of
from hub_pipeline.hub.hubverse.past import Edition, Past, mark_of
from hub_pipeline.hub.hubverse.peer_settings import VALIDATIONS
from hub_pipeline.hub.hubverse.rounds import TASKS, Rounds
from hub_pipeline.hub.hubverse.target_data_config import describe_target_data
from hub_pipeline.hub.hubverse.things import OUTPUT_FOLDERS, claim_in, key_of, metadata_key
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.settings import load_settings
from hub_pipeline.hub.submission import Submission
from hub_pipeline.hub.tasks import scenarios_named


def _remote_references(node: Any) -> Iterator[str]:
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    if isinstance(node, dict) and isinstance(node.get("$ref"), str) and node["$ref"][:1] != "#":
        yield node["$ref"]
    for child in children:
        yield from _remote_references(child)


class HubverseHub(Hub):
    def __init__(self, root: Path, config: Path | None, cache: FileCache) -> None:
        self.root, self._skipped = root, list[ConfigError]()
        self.settings, self.settings_path = load_settings(root, config)
        admin = load_admin(root, self._skipped)
        self.title = admin.name or storable(root.name)
        self.timezone = admin.timezone
        self.own_models = {model.model_id: model.model_type or "" for model in admin.hub_models}
        usual = next((n for n in OUTPUT_FOLDERS if (root / n).is_dir()), OUTPUT_FOLDERS[0])
        self.output_dir = root / (admin.model_output_dir or usual)
        if not is_inside(self.output_dir, root):
            raise ConfigError(
                self.output_dir,
                "",
                "the folder lies outside the hub",
                "replace the link by a folder",
            )
        self.output_folder = Path(os.path.relpath(self.output_dir, root)).as_posix()
        self._assembly = Assembly(
            root, self.settings, self.settings_path, admin, self._metadata_schema(), self._skipped
        )
        self.max_models_per_team = self._assembly.peer_checks.max_models_per_team()
        date_column = describe_target_data(root)[0].date_col
        self._rounds = Rounds(root, self.settings, self._assembly, date_column)
        self.windows = self._rounds.windows()
        unusable = {round_id: str(error) for round_id, error in self._rounds.unusable.items()}
        self.names = Names(root, self._rounds.ids, unusable, self.own_models)
        self._key_of = functools.cache(lambda path: key_of(path, self.output_folder, self.names))
        self.history = History(root, cache, TASKS, self._key_of)
        self._past = Past(self.history, cache)
        if cache.is_kept:
            self._add_earlier_columns()
        self.schema = self._rounds.types.schema
        self.todays_rules = dict(self._rounds.rules())
        self.rules = dict(self.todays_rules)
        self._verify_scenario_names()
        self.problems = self._configuration_problems()

    def _configuration_problems(self) -> list[Problem]:
        unusable = [error for tasks in self._rounds.files.values() for _, error in tasks.unusable]
        problems = [
            catalogue.ROUND_UNUSABLE.at(str(error.file), fault=error.fault)
            for error in [*unusable, *self._rounds.unusable.values()]
        ]
        for error in self._skipped:
            problems.append(catalogue.SETTING_SKIPPED.at(str(error.file), fault=error.fault))
        most = self.max_models_per_team
        teams = Counter(m.partition("-")[0] for m in self.metadata.model_ids)
        for team in (team for team, n in teams.items() if most is not None and n > most):
            problems.append(
                catalogue.TOO_MANY_MODELS.at(VALIDATIONS, team=team, count=teams[team], limit=most)
            )
        return list(dict.fromkeys(problems))

    def _metadata_schema(self) -> dict[str, Any] | None:
        try:
            path = self.root / METADATA_SCHEMA
            schema = read_document(path, self.root) if path.exists() else None
            if not isinstance(schema, dict | None):
                raise ConfigError(
                    METADATA_SCHEMA, "", "expected a JSON schema", "write a JSON object"
                )
        except ConfigError as error:
            self._skipped.append(error)
            return None
        for reference in dict.fromkeys(_remote_references(schema)):
            self._skipped.append(
                ConfigError(
                    METADATA_SCHEMA,
                    "",
                    f"$ref {reference} is never fetched",
                    "copy its content into the file",
                )
            )
        return schema

    @property
    def rule_files(self) -> set[Path]:
        """The files that rules were read from, beside those that hub-config always has."""
        sections = [self.settings.rules, *(override.rules for override in self.settings.overrides)]
        named = [*self._rounds.files, *filter(None, (rules.expectations for rules in sections))]
        paths = {*self._assembly.cross.files_read, *(self.root / name for name in named)}
        return {Path(os.path.normpath(path)) for path in [*paths, self.settings_path.absolute()]}

    def opening(self, round_id: str) -> Opening | None:
        place = self._rounds.places.get(round_id)
        return opening_of(place, round_id) if place else None

    def past_openings(self, round_id: str) -> list[tuple[int, Opening | None]]:
        editions = self._past.editions if self._rounds.tasks_name(round_id) == TASKS else []
        return [(edition.time, self._past.opening(edition, round_id)) for edition in editions]

    def timezone_at(self, time: float) -> str:
        return self._past.timezone(time) or self.timezone

    def model_at(self, model_id: str, time: float) -> Model:
        version = version_at(self.history.things().get(metadata_key(model_id), []), time)
        if not version:
            return Model(model_id, faults=(("metadata_exists", shown(model_id)),))
        return self._past.model(model_id, version) or self.model(model_id)

    def metadata_schema_at(self, time: float) -> dict[str, Any] | None:
        return self._past.metadata_schema(time)

    def claim_of(self, path: str) -> tuple[str, str] | None:
        return claim_in(self._key_of(path))

    def submissions_in(self, folder: Path) -> list[Submission]:
        return discover(folder, replace(self.names, root=folder))

    def _follows_history(self, round_id: str) -> bool:
        has_history = self.settings.rules.history
        for override in (o for o in self.settings.overrides if o.rounds.holds(round_id)):
            if "history" in override.rules.model_fields_set:
                has_history = override.rules.history
        return has_history and self._rounds.tasks_name(round_id) == TASKS

    def _add_earlier_columns(self) -> None:
        """The warehouse needs a column for each task id that any file was once right to have."""

        def is_wider(edition: Edition) -> bool:
            outline, schema = self._past.outline(edition.blob), self._rounds.types.schema
            has_new_samples = outline["has_samples"] and not schema.id_columns
            return has_new_samples or not set(outline["task_ids"]) <= schema.task_ids.keys()

        for submission in self.submissions if any(map(is_wider, self._past.editions)) else ():
            round_id = submission.round_id or ""
            version = self._follows_history(round_id) and self.history.first_with(submission.parts)
            edition = self._past.edition_at(version.number) if version else None
            if edition and is_wider(edition) and (place := self._past.place(edition, round_id)):
                self._rounds.widen([place.entry])

    def rules_at(self, round_id: str, number: int) -> EarlierRules | None:
        edition = self._past.edition_at(number) if self._follows_history(round_id) else None
        if not edition or not (mark := self._past.outline(edition.blob)["marks"].get(round_id)):
            return None
        if (today := self._rounds.places.get(round_id)) and mark_of(today) == mark:
            return EarlierRules(edition.commit, self.todays_rules[round_id])
        if not (place := self._past.place(edition, round_id)):
            return None
        types = self._rounds.types.widened([place.entry])
        if not set(place.entry.task_ids) <= types.schema.task_ids.keys():
            return None
        try:
            return EarlierRules(edition.commit, self._assembly.rules(types, place, round_id))
        except ConfigError:
            return None  # pipeline.yml asks for something that the round did not have then.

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
                    hint = (
                        suggestion(name, scenarios)
                        if scenarios
                        else "the hub has none, so remove it"
                    )
                    raise ConfigError(self.settings_path, key, f"no scenario is {name!r}", hint)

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
            return discover(self.output_dir, self.names)
        except OSError as error:
            raise PipelineError(f"{self.output_dir} cannot be listed: {error.strerror}") from error

    @property
    def models(self) -> list[Model]:
        submitting = {s.model_id for s in self.submissions if s.model_id and s.round_id}
        spelled = {model_id.lower() for model_id in submitting}
        described = {m for m in self.metadata.model_ids if m.lower() not in spelled}
        return [self.model(model_id) for model_id in sorted(submitting | described)]

    @property
    def described_models(self) -> list[str]:
        return self.metadata.model_ids

    def model(self, model_id: str) -> Model:
        return self.metadata.model(model_id)

    def is_auxiliary(self, path: Path) -> bool:
        others = (self.output_dir, self.root / "hub-config", self.root / "target-data")
        return any(map(path.is_relative_to, others)) or self.names.is_document(path.name)

    def outside_submission(self, path: Path) -> Submission:
        parent = storable(path.parent.name)
        is_filed = path.parent.parent.name in OUTPUT_FOLDERS or re.fullmatch(MODEL_ID, parent)
        name = storable(path.name)
        refusal = None if path.exists() else ("file_exists", "does not exist")
        if is_filed:
            return single_file(f"{parent}/{name}", path, parent, self.names, refusal)
        return single_file(name, path, None, self.names, refusal)
