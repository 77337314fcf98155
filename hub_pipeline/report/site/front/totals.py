"""Each scenario's total over the whole period is found here, with the share that it averts."""

from dataclasses import dataclass, field
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.tasks import CUMULATIVE, INCIDENT
from hub_pipeline.report.site.front.headline import Headline
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
_LEVELS = (0.025, 0.5, 0.975)


@dataclass
class Totals:
    """The scenarios' totals over the whole period, and their outcomes averted.

    A total is its quantiles at 2.5%, 50% and 97.5%, with its number of members.
    """

    totals: dict[Any, tuple[list[Any], int]] = field(default_factory=dict)
    averted: sql.Records = field(default_factory=list)


def _context(headline: Headline, target: str) -> dict[str, Any]:
    schema = headline.hub.schema
    labels = headline.strata | ({schema.location: headline.place} if schema.location else {})
    chosen = [f"{target_sql(schema, 'f')} = {sql.literal(target)}"] + [
        f"f.{sql.identifier(name)}::VARCHAR IS NOT DISTINCT FROM {sql.literal(label)}"
        for name, label in labels.items()
    ]
    return {
        "ensemble_id": headline.ensemble.id,
        "round_id": headline.round_id,
        "scenario": schema.scenario,
        "horizon": schema.horizon,
        "chosen": " AND ".join(chosen),
    }


def _averted(database: sql.Connection, context: dict[str, Any], table: str) -> sql.Records:
    rows = sql.records(database, _sql("averted", **context, table=table))
    for row in rows:
        for name in ("averted", "fractions"):
            by_level = dict(zip(row["_levels"], row[f"_{name}"], strict=True))
            row[name] = [by_level.get(level) for level in _LEVELS]
    return [row for row in rows if row["fractions"][1] is not None]


def _of_cumulative_target(headline: Headline) -> Totals:
    name = CUMULATIVE + headline.target.name.removeprefix(INCIDENT)
    scenario = str(headline.hub.schema.scenario)
    own = headline.by_place[headline.place]
    found = Totals()
    end = max(line.x[-1] for line in own)
    # A total that the hub counts from before the round is not that of the period.
    if name not in headline.hub.rules[headline.round_id].running_totals:
        for line in headline.lines_of(name):
            if line.x[-1] == end and any(line.labels == one.labels for one in own):
                found.totals[line.labels[scenario]] = line.quantiles[-1][::2], line.n_models[-1]
    if found.totals:
        table = "internal.ensemble_contrasts"
        found.averted = _averted(headline.database, _context(headline, name), table)
    return found


def _of_trajectories(headline: Headline) -> Totals:
    """Return the ensemble's totals of whole trajectories, for a hub without a cumulative target."""
    context = _context(headline, headline.target.name)
    rows = headline.database.execute(_sql("period_totals", **context, levels=_LEVELS)).fetchall()
    totals = {scenario: (quantiles, n_models) for scenario, quantiles, n_models in rows}
    return Totals(totals, _averted(headline.database, context, "internal.period_contrasts"))


def scenario_totals(headline: Headline) -> Totals:
    """Return the scenarios' totals for the headline's target.

    Only an incident target has any, since the people in hospital each week do not add up.
    """
    if not (headline.hub.schema.horizon and headline.target.name.startswith(INCIDENT)):
        return Totals()
    found = _of_cumulative_target(headline)
    return found if found.totals else _of_trajectories(headline)
