"""Validation results can show that a waiver is idle, or that the metadata schema is faulty."""

from collections.abc import Iterator, Mapping
from typing import Any

from hub_pipeline.common.text import listing, quoted
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.metadata import METADATA_SCHEMA
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem

AREA = "verdicts"


def validation_problems(hub: Hub, notes: Mapping[str, Any]) -> Iterator[Problem]:
    """Yield the problems that the validation stage's notes, which are by file, bring to light."""
    for number, waiver in enumerate(hub.settings.waivers):
        files = [file for file in notes if waiver.covers(file, hub.output_folder)]
        waived = {check for file in files for check in notes[file]["waived"]}
        if not files:
            patterns = listing(waiver.files, show=quoted)
            yield catalogue.WAIVER_MATCHES_NO_FILE.at(
                hub.settings_name, number=number, patterns=patterns
            )
        elif waived.isdisjoint(waiver.checks):
            yield catalogue.WAIVER_MATCHES_NO_ERROR.at(
                hub.settings_name, number=number, checks=listing(waiver.checks)
            )
    schema_faults = [fault for note in notes.values() for fault in note["hub_faults"]]
    if schema_faults:
        yield catalogue.METADATA_SCHEMA_UNUSABLE.at(METADATA_SCHEMA, fault=min(schema_faults))
