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


class Record(NamedTuple):
    """How often the ensemble's earlier claims of one direction came true."""

    direction: str
    n_true: int
    n_cases: int
    n_rounds: int

    @property
    def share(self) -> float | None:
        """Return the share of the claims that came true, or None if there are too few."""
        is_enough = self.n_cases >= _FEWEST_CASES and self.n_rounds >= _FEWEST_ROUNDS
        return self.n_true / self.n_cases if is_enough else None

    @property
    def sentence(self) -> str:
        """Return the record in words."""
        claim = f"a {self.direction} was given {LIKELY:.0%} or more"
        if self.share is not None:
            return f"When {claim}, it came in {self.n_true:,} of {self.n_cases:,} cases."
        so_far = "none yet"
        if self.n_cases:
            so_far = f"{count_noun(self.n_cases, 'case')} in {count_noun(self.n_rounds, 'round')}"
        return f"There are too few cases in which {claim} to say how often it comes ({so_far})."


def track_record(headline: Headline, day: date) -> dict[str, Record]:
    """Return the record of the ensemble's earlier claims of a `rise` and of a `fall`.

    Only claims that looked as far ahead as `day` is from the headline's round are counted.
    """
    schema = headline.hub.schema
    query = _sql("record", target=target_sql(schema, "f"), horizon=schema.horizon, likely=LIKELY)
    keys = [headline.ensemble.id, headline.round_id, headline.target.name, day]
    return {row[0]: Record(*row) for row in headline.database.execute(query, keys).fetchall()}
