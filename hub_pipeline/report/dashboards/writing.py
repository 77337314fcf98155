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
    all_target_scores: list[PredEvals | PredTimeChart] = []
    if hub.settings.dashboards:
        all_target_scores = [PredEvals(database, hub), PredTimeChart(database, hub)]
    options = {
        target_scores.OPTIONS: json.dumps(of)
        for target_scores in all_target_scores
        if (of := target_scores.options())
    }
    files = {
        name: fingerprint
        for target_scores in all_target_scores
        for name, fingerprint in target_scores.fingerprints().items()
    }
    stale = set(folder.begin(files | options))
    for name in stale & options.keys():
        folder.write(name, options[name])
    for target_scores in all_target_scores:
        for name, content in target_scores.contents(stale):
            folder.write(name, content)
    return folder.finish()
