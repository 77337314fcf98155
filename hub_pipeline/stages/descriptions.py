"""These stages store what the hub says about its models, locations and weeks."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import list_values, quote_path
from hub_pipeline.hub.calendar import mmwr_week_end
from hub_pipeline.hub.locations import location_files, read_locations
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.stages.stage import WHOLE, Notes, Output, SmallTable, Stage
from hub_pipeline.warehouse.progress import Changes


class Models(SmallTable):
    """Store each model's metadata."""

    name = "models"
    activity = "Reading the models' metadata"
    writes = (Output("models"),)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `models`."""
        return ["models"]

    def rows(self) -> sql.Records:
        """Return the rows of the table `models`, from each model's metadata file."""
        return [_model_row(model) for model in self.hub.files.models]


def _model_row(model: Model) -> dict[str, Any]:
    texts = {name: model.fields.get(name) for name in ("team_name", "model_name", "license")}
    return {
        "model_id": model.model_id,
        "team_abbr": model.team,
        "model_abbr": model.model_id.partition("-")[2] or None,
        **{name: None if text is None else str(text) for name, text in texts.items()},
        "license_text": model.license_text,
        "metadata": json.dumps(model.fields, ensure_ascii=False) if model.is_readable else None,
        "metadata_file": model.file,
    }


class Weeks(SmallTable):
    """Store the last day of each MMWR week that the hub uses as an output id."""

    name = "weeks"
    activity = "Dating the weeks"
    writes = (Output("internal.weeks"),)

    def rows(self) -> sql.Records:
        """Return each week's label with its last day."""
        labels = self.hub.schema.week_ids
        return [{"label": label, "week_end": mmwr_week_end(label)} for label in labels]


class Locations(Stage):
    """Store the names and populations of the hub's locations."""

    name = "locations"
    activity = "Reading the locations"
    writes = (Output("locations"),)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `locations`."""
        return ["locations"]

    def units(self) -> Mapping[str, object]:
        """Do all the work at once, and again if the file of locations or the hub's list changes."""
        hub = self.hub
        cache = self.inputs.cache
        files = {
            name: cache.file_fingerprint(hub.root / name, hub.root) for name in location_files(hub)
        }
        return {WHOLE: (files, hub.rules.vocabulary.get(hub.schema.location or ""))}

    def build(self, changes: Changes) -> Notes:
        """Read the locations file, and note any problems with it."""
        hub = self.hub
        files = location_files(self.hub)
        problems = []
        if len(files) > 1:
            listed = list_values(files, show=quote_path)
            problems.append(catalogue.LOCATIONS_AMBIGUOUS.at(files[0], files=listed))
        elif files:
            try:
                rows, repairs = read_locations(hub, hub.root / files[0])
                sql.insert_records(self.database, "locations", rows)
                if repairs:
                    problems.append(catalogue.LOCATIONS_REPAIRED.at(files[0], repairs=repairs))
            except UnreadableError as error:
                problems.append(
                    catalogue.LOCATIONS_UNREADABLE.at(
                        files[0],
                        "warning" if hub.settings.locations else None,
                        cannot_be_read_because=error,
                    )
                )
        return {WHOLE: [problem.to_json() for problem in problems]}

    def problems(self, notes: Notes) -> Iterable[Problem]:
        """Return the problems that were noted when the locations file was read."""
        return map(catalogue.problem_from_json, notes[WHOLE])
