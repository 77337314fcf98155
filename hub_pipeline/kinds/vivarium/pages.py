"""The report of Vivarium results has these pages of its own."""

from pathlib import Path
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.kinds.vivarium.burden import burden_by_cause, burden_notes, simulation_front
from hub_pipeline.report.site.front.page import FRONT
from hub_pipeline.report.site.pages import Pages, SiteLayout

BY_CAUSE = "vivarium.html"
_UNFINISHED = "SELECT count(DISTINCT (model_id, input_draw)) FROM unfinished_draws"


def _write_summaries(database: sql.Connection, pages: Pages, latest: str) -> None:
    """Write the front page and the page of DALYs by cause."""
    hub = pages.hub
    rows = burden_by_cause(database, hub)
    notes = list(burden_notes(database, rows))
    pages.write(BY_CAUSE, "by_cause.html", burden=rows, notes=notes)
    pages.write(
        FRONT,
        "front.html",
        notes=notes,
        n_unfinished=sql.scalar(database, _UNFINISHED),
        latest=latest,
        **simulation_front(hub, rows),
    )


def _operator_variables(database: sql.Connection) -> dict[str, Any]:
    """Return the unfinished draws, which the operator's page lists."""
    return {"unfinished": sql.records(database, "FROM unfinished_draws ORDER BY ALL")}


SITE = SiteLayout(
    results_page=BY_CAUSE,
    results_title="By cause",
    summary_pages=(FRONT, BY_CAUSE),
    write_summaries=_write_summaries,
    templates=Path(__file__).parent / "templates",
    operator_variables=_operator_variables,
)
