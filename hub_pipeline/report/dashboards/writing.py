"""The dashboards' files that changed are written here."""

import json

from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.report.dashboards.predevals import PredEvals
from hub_pipeline.report.dashboards.predtimechart import PredTimeChart
from hub_pipeline.report.written import WrittenFolder


def write_dashboards(database: sql.Connection, hub: Hub, folder: WrittenFolder) -> int:
    """Write the dashboards' files that changed, and return their number.

    With `dashboards: false`, the files that earlier runs wrote are removed.
    """
    boards: list[PredEvals | PredTimeChart] = []
    if hub.settings.dashboards:
        boards = [PredEvals(database, hub), PredTimeChart(database, hub)]
    options = {board.OPTIONS: json.dumps(of) for board in boards if (of := board.options())}
    files = {name: mark for board in boards for name, mark in board.fingerprints().items()}
    stale = set(folder.begin(files | options))
    for name in stale & options.keys():
        folder.write(name, options[name])
    for board in boards:
        for name, content in board.contents(stale):
            folder.write(name, content)
    return folder.finish()
