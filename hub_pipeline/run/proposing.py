"""The command `init` gets the text of a first pipeline.yml here."""

from hub_pipeline.history.timeline import Timeline
from hub_pipeline.kinds.registry import kind_of
from hub_pipeline.report.settings_proposal import settings_text


def proposed_settings(timeline: Timeline) -> str:
    """Return the text of a first pipeline.yml, with the sections that suit the kind of hub."""
    hub = timeline.hub
    return settings_text(hub, kind_of(hub.schema).proposed_sections(timeline))
