"""A hub list says which hubs a Dagster deployment shows."""

import os
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.hub.config_files import parse, read_document
from hub_pipeline.hub.loading import is_hub
from hub_pipeline.orchestration.resource import HubResource

HUBS_VARIABLE = "HUB_PIPELINE_HUBS"
OUT_VARIABLE = "HUB_PIPELINE_OUT"
# `run` leaves a list of its one hub in the output folder's state, for `ui` to find.
REMEMBERED = "hubs.json"


class HubEntry(BaseModel):
    """One hub in a hub list. `HubResource` describes the keys."""

    model_config = ConfigDict(extra="forbid")

    hub: str
    out: str
    config: str | None = None
    name: str | None = None
    cron: str | None = None
    memory_limit: str | None = None
    scheduler: str | None = None
    pull: bool | None = None
    notify: str | None = None
    report_url: str | None = None
    assets: str | None = None

    def to_resource(self, folder: Path) -> HubResource:
        """Return the hub's resource. Relative paths start from the folder."""
        options = self.model_dump(exclude_none=True)
        for key in options.keys() & {"hub", "out", "config", "assets"}:
            options[key] = str((folder / options[key]).resolve())
        return HubResource(**options)


class _HubList(BaseModel):
    model_config = ConfigDict(extra="forbid")

    hubs: list[HubEntry]


def _from_file(path: Path) -> list[HubResource]:
    entries = parse(_HubList, read_document(path), path).hubs
    return [entry.to_resource(path.parent) for entry in entries]


def listed_hubs(places: str | None = None, out: Path | None = None) -> list[HubResource]:
    """Return a resource for each listed hub.

    Args:
        places: Hub lists, hub folders and folders of hubs, separated as in PATH. The default is the
            variable HUB_PIPELINE_HUBS, or else `data`.
        out: The folder under which hub folders get their output. The default is the variable
            HUB_PIPELINE_OUT, or else `out`.

    Raises:
        PipelineError: If a list is wrong, or a place holds no hub.
    """
    places = places or os.environ.get(HUBS_VARIABLE) or "data"
    out = (out or Path(os.environ.get(OUT_VARIABLE) or "out")).resolve()
    resources = []
    for place in (Path(text).resolve() for text in places.split(os.pathsep) if text):
        if place.is_file():
            resources += _from_file(place)
            continue
        inner = sorted(filter(is_hub, place.iterdir())) if place.is_dir() else []
        holds_hubs = any((folder / "hub-config").is_dir() for folder in inner)
        # Runs that lie any deeper are taken to belong to the hubs within this folder.
        folders = [place] if is_hub(place, depth=2) and not holds_hubs else inner
        if not folders:
            raise PipelineError(
                f"There is no hub at {place}. Name an output folder with --out, or list the hubs "
                f"with --hubs or {HUBS_VARIABLE}."
            )
        resources += [
            HubResource(hub=str(folder), out=str(out / folder.name)) for folder in folders
        ]
    return resources
