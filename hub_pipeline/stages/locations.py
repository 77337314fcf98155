"""The stage that stores the hub's table of locations."""

from hub_pipeline.common import sql
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import digest
from hub_pipeline.common.text import listing, quoted
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.locations import location_files, read_locations
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.warehouse.draft import Draft

STAGE = "locations"


def update_locations(draft: Draft, hub: Hub, cache: FileCache) -> None:
    files = location_files(hub)
    states = [(file, cache.state_of(hub.root / file, hub.root)) for file in files]
    about = hub.rules.vocabulary.get(hub.schema.location or ""), hub.mark()
    changes = draft.changes(STAGE, {"": digest(states, about)})
    problems = []
    if not changes.redo:
        return
    draft.write().execute("DELETE FROM locations")
    if len(files) > 1:
        problems.append(
            catalogue.LOCATIONS_AMBIGUOUS.at(files[0], files=listing(files, show=quoted))
        )
    elif files:
        try:
            sql.insert_records(
                draft.database, "locations", read_locations(hub, hub.root / files[0])
            )
        except UnreadableError as error:
            problems.append(
                catalogue.LOCATIONS_UNREADABLE.at(
                    files[0], "warning" if hub.settings.locations else None, cause=error
                )
            )
    draft.set_problems(STAGE, problems)
    draft.record(changes)
