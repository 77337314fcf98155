"""A hub's Dagster definitions follow from its columns, its exports and its time zone."""

import contextlib
import logging
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.layout import STATE
from hub_pipeline.history.loading import load_timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import export_names
from hub_pipeline.orchestration.resource import HubResource

NOT_LOADED = (
    "This hub's configuration has an error, so its runs will fail, and some of its assets may be "
    "missing. Correct it, and reload the definitions."
)


@dataclass(frozen=True)
class HubShape:
    """What Dagster's definitions need to know of a hub.

    Attributes:
        schema: The hub's columns, which decide what tables it has.
        exports: The names of pipeline.yml's exports, each of which is an asset.
        timezone: The time zone of the schedule.
        error: Why the hub could not be loaded as it is configured, if so.
    """

    schema: Schema
    exports: tuple[str, ...] = ()
    timezone: str = "UTC"
    error: str | None = None


def shape_of(hub: Hub) -> HubShape:
    """Return the shape of a hub that has been loaded."""
    return HubShape(hub.schema, tuple(export.name for export in hub.settings.exports), hub.timezone)


def _load(resource: HubResource, settings_file: Path | None) -> HubShape:
    cache = FileCache(Path(resource.out) / STATE / "files.json")
    return shape_of(load_timeline(Path(resource.hub), settings_file, cache).hub)


def load_shape(resource: HubResource) -> HubShape:
    """Load a hub's shape. An error is logged and not raised, so that other hubs keep running.

    After an error in pipeline.yml, the hub has the assets that it would have with the defaults,
    and those of the exports that the file names.
    """
    try:
        return _load(resource, resource.config_path)
    except (PipelineError, OSError) as error:
        cause = str(error)
    logging.getLogger(__name__).warning("%s: %s %s", resource.prefix, NOT_LOADED, cause)
    shape = HubShape(Schema({}))
    with contextlib.suppress(PipelineError, OSError), tempfile.TemporaryDirectory() as folder:
        defaults = Path(folder, "pipeline.yml")
        defaults.touch()
        shape = _load(resource, defaults)
        shape = replace(shape, exports=export_names(Path(resource.hub), resource.config_path))
    return replace(shape, error=cause)
