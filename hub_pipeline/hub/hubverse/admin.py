"""hub-config/admin.json is read here. A faulty key takes its default, and becomes a problem."""

import zoneinfo
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, RootModel, field_validator

from hub_pipeline.common.errors import ConfigError, WrongValueError
from hub_pipeline.common.files import is_inside
from hub_pipeline.common.text import list_values
from hub_pipeline.hub.config_files import Several, parse
from hub_pipeline.hub.file_sources import FileSource
from hub_pipeline.ingest.source import ARCHIVES, FORMATS, format_of

ADMIN = "hub-config/admin.json"


def known_formats(names: Iterable[str]) -> tuple[str, ...]:
    """Return those of the named file formats that can be read, each once and in its usual name."""
    return tuple(dict.fromkeys(f for f in map(format_of, names) if f in FORMATS + ARCHIVES))


class HubModel(BaseModel):
    """An entry of `hub_models` in admin.json describes a model that the hub itself runs."""

    team_abbr: str | None = None
    model_abbr: str
    model_type: str | None = None

    @property
    def model_id(self) -> str:
        """Return the id `team-model`, or the model's name alone if it has no team."""
        return "-".join(filter(None, [self.team_abbr, self.model_abbr]))


class Admin(BaseModel):
    """The keys of admin.json that the pipeline uses."""

    name: str = ""
    file_format: Several[str] = []
    timezone: str = "UTC"
    model_output_dir: str | None = None
    hub_models: Several[HubModel] = []

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise WrongValueError(
                f"{name!r} is not a time zone", "write a name such as Europe/Rome"
            ) from None
        return name

    @property
    def own_models(self) -> dict[str, str]:
        """Return the type of each model that the hub itself runs, by its id."""
        return {model.model_id: model.model_type or "" for model in self.hub_models}

    @property
    def formats(self) -> tuple[str, ...]:
        """Return the file formats that the hub takes. If it names none, all are taken."""
        return known_formats(self.file_format) or FORMATS + ARCHIVES


def load_admin(source: FileSource, root: Path, skipped: list[ConfigError]) -> Admin:
    """Read admin.json. Each key that cannot be used takes its default and is added to `skipped`.

    `root` is the hub's folder, which the folder of submissions must lie in.
    """
    usable = {}
    try:
        document = source.optional_document(ADMIN, {})
        keys = parse(RootModel[dict[str, Any]], document, ADMIN).root
    except ConfigError as error:
        skipped.append(error)
        return Admin()
    for key in (key for key in Admin.model_fields if key in keys):
        try:
            folder = parse(Admin, {key: keys[key]}, ADMIN).model_output_dir
            if folder and not is_inside(root / folder, root):
                raise ConfigError(
                    ADMIN, key, "the folder lies outside the hub", "name a folder inside the hub"
                )
            usable[key] = keys[key]
        except ConfigError as error:
            skipped.append(error)
    admin = Admin.model_validate(usable)
    if unknown := [name for name in admin.file_format if not known_formats([name])]:
        skipped.append(
            ConfigError(
                ADMIN,
                "file_format",
                f"{list_values(unknown)} cannot be read",
                "use csv, parquet or arrow",
            )
        )
    return admin
