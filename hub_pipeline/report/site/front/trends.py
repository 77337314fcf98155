"""What the table `trends` says about the headline is read here, with the ensemble's record."""

from datetime import date
from typing import NamedTuple

from hub_pipeline.common import sql
from hub_pipeline.common.text import count_noun
from hub_pipeline.report import series
from hub_pipeline.report.site.front.headline import Headline
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)

# A direction is claimed only from this probability on.
LIKELY = 0.75
# A record needs this many cases, from this many rounds, since the cases of one round move together.
_FEWEST_CASES = 10
_FEWEST_ROUNDS = 4


class Trend(NamedTuple):
    """One task's row of the table `trends`."""

    start_value: float
    start_date: date
    start_source: str
    start_observation: float
    p_above: float
    p_below: float

    @property
    def direction(self) -> str:
        """Return `rise` or `fall` if either is likely, and otherwise `uncertain`."""
        if self.p_above >= LIKELY:
            return "rise"
        return "fall" if self.p_below >= LIKELY else "uncertain"


def trends_of(headline: Headline) -> dict[tuple[object, ...], Trend]:
    """Return the trend of each task after its start, by its series' labels followed by its date."""
    schema = headline.hub.schema
    if not schema.has_dates:
        return {}
    query = _sql(
        "of_round", target=target_sql(schema, "f"), dimensions=series.chart_dimensions(schema)
    )
    keys = [headline.ensemble.id, headline.round_id, headline.target.name]
    rows = headline.database.execute(query, keys).fetchall()
    return {(*labels, day): Trend(*rest) for labels, day, *rest in rows}


def track_record(headline: Headline, day: date) -> str:
    """Return sentences on how often the ensemble's earlier claims of a rise or fall came true.

    Only claims that looked as far ahead as `day` is from the headline's round are counted.
    """
    schema = headline.hub.schema
    query = _sql("record", target=target_sql(schema, "f"), horizon=schema.horizon, likely=LIKELY)
    keys = [headline.ensemble.id, headline.round_id, headline.target.name, day]
    sentences = []
    for direction, n_true, n_cases, n_rounds in headline.database.execute(query, keys).fetchall():
        claim = f"this ensemble gave a {direction} {LIKELY:.0%} or more"
        if n_cases >= _FEWEST_CASES and n_rounds >= _FEWEST_ROUNDS:
            sentences.append(f"When {claim}, it came in {n_true:,} of {n_cases:,} cases.")
        else:
            so_far = (
                f"{count_noun(n_cases, 'case')} in {count_noun(n_rounds, 'round')}"
                if n_cases
                else "none yet"
            )
            sentences.append(
                f"There are too few cases in which {claim} to say how often it comes ({so_far})."
            )
    return " ".join(sentences)
