"""This stage stores each run's project, location and time."""

from typing import cast

from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.vivarium.files import VivariumFiles
from hub_pipeline.hub.vivarium.folders import is_latest, project_of
from hub_pipeline.stages.stage import Output, SmallTable


class Runs(SmallTable):
    """Store each run's project, country or region, launch time, and whether it is the latest."""

    name = "runs"
    activity = "Listing the runs"
    writes = (Output("runs"),)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `runs`."""
        return ["runs"]

    def rows(self) -> sql.Records:
        """Return the rows of the table `runs`, one for each run's folder."""
        files = cast(VivariumFiles, self.hub.files)
        locations = {model_id: run.location for model_id, run in files.runs.items()}
        return [
            {
                "model_id": folder.model_id,
                "project": project_of(folder, files.folders, locations),
                "location": locations[folder.model_id],
                "timestamp": folder.timestamp,
                "is_latest": is_latest(folder, files.folders, locations),
            }
            for folder in files.folders
        ]
