"""Finding the cumulative targets that the hub counts from some start before the round."""

from dataclasses import replace

from hub_pipeline.common import sql
from hub_pipeline.common.text import listing
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.tasks import CUMULATIVE
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.views import observed_target_of

_sql = sql.Queries(__file__)
AREA = "quantiles"


def set_running_totals(draft: Draft, hub: Hub) -> dict[str, Rules]:
    """Take them out of each round's derived targets, and give whether there are any."""
    schema, targets = hub.schema, hub.rules.targets.values()
    pairs = {
        t.name: t.source
        for t in targets
        if t.derivation == CUMULATIVE and t.source in hub.rules.targets
    }
    timing = (*schema.naming_columns, schema.horizon, schema.origin)
    strata = [name for name in schema.observed_columns if name not in timing]
    query = _sql("running", pairs=pairs, strata=strata, target=observed_target_of(schema, "o"))
    found = dict(draft.database.execute(query).fetchall()) if pairs else {}
    changed = {r: replace(hub.rules[r], running_totals=tuple(names)) for r, names in found.items()}
    names = sorted({name for some in found.values() for name in some})
    problem = catalogue.RUNNING_TOTAL.at(
        "target-data", targets=listing(names), rounds=listing(sorted(found), 3)
    )
    draft.set_problems(AREA, [problem] if found else [])
    return changed
