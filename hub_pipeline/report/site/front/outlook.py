"""One series' forecast for its last date is put into words here."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from hub_pipeline.report.site.front.headline import Line
from hub_pipeline.report.site.front.trends import Record, Trend
from hub_pipeline.report.site.front.words import describe_time
from hub_pipeline.report.site.pages import format_estimate, format_number, format_percents

_VERY_LIKELY = 0.95
_PERCENT = ("percent", "percentage", "%")


def format_chance(probability: float) -> str:
    """Format a probability as a percentage. It is rounded down, so 74.9% never reads as 75%."""
    return f"{min(99, math.floor(100 * probability + 1e-9))}%"


@dataclass(frozen=True)
class Outlook:
    """Where the ensemble expects one series to end.

    Attributes:
        line: The series.
        trend: Its chances of a rise and a fall, or None if it has no start.
        records: How often earlier claims of each direction came true.
        unit: The unit of its values, in words. It may be empty.
        is_share: Whether the values are shares of a whole.
        is_count: Whether they are counts.
    """

    line: Line
    trend: Trend | None
    records: Mapping[str, Record]
    unit: str
    is_share: bool
    is_count: bool

    @property
    def direction(self) -> str:
        """Return `rise`, `fall` or `uncertain`, or the empty text if there is no start."""
        return self.trend.direction if self.trend else ""

    @property
    def estimate(self) -> list[str]:
        """Return the 95% interval's lower end, the median and the upper end, as text."""
        three = self.line.quantiles[-1][::2]
        return format_percents(three) if self.is_share else format_estimate(three, self.is_count)

    @property
    def label(self) -> str:
        """Return the chance of the likely direction, or of both if neither is likely."""
        if not self.trend:
            return ""
        above, below = map(format_chance, (self.trend.p_above, self.trend.p_below))
        if self.direction == "uncertain":
            return f"uncertain: {above} chance of a rise, {below} of a fall"
        return f"{above if self.direction == 'rise' else below} chance of a {self.direction}"

    @property
    def change(self) -> str:
        """Return the start and the expected end in a few words, with the unit."""
        end = f"about {self._with_unit(self.estimate[1])}"
        if not self.trend:
            return end
        how = "an estimated " if self.trend.start_source == "ensemble" else ""
        return f"from {how}{self._shown(self.trend.start_value)} to {end}"

    @property
    def record_share(self) -> float:
        """Return how often earlier claims of this direction came true, or 1 if that is unknown."""
        record = self.records.get(self.direction)
        return 1 if record is None or record.share is None else record.share

    @property
    def caveat(self) -> str:
        """Return a sentence if claims of this direction came true less often than is stated now."""
        stated = max(self.trend.p_above, self.trend.p_below) if self.trend else 0
        seen = format_chance(self.record_share)
        if self.record_share > stated or seen == format_chance(stated):
            return ""
        return f"Earlier forecasts of a likely {self.direction} came true in only {seen} of cases."

    def _with_unit(self, number: str) -> str:
        if not self.unit:
            return number
        is_noun = self.is_count and not self.unit.startswith("number")
        if self.unit in _PERCENT:
            return f"{number}%"
        return f"{number} {self.unit}" if is_noun else f"{number} ({self.unit})"

    def _shown(self, value: float) -> str:
        number = format_number(round(value) if self.is_count else value)
        return f"{number}%" if self.unit in _PERCENT else number

    def _start(self, trend: Trend) -> str:
        how = "estimated" if trend.start_source == "ensemble" else "observed"
        return f"{self._shown(trend.start_value)} ({how} for {describe_time(trend.start_date)})"

    def sentence(self, subject: str) -> str:
        """Return the headline, which claims a direction only if that is likely."""
        trend = self.trend
        end = describe_time(self.line.x[-1])
        if not trend:
            return f"{subject}: expected to be about {self.estimate[1]} by {end}."
        if self.direction == "uncertain":
            return (
                f"{subject}: the direction is uncertain. By {end}, there is a "
                f"{format_chance(trend.p_above)} chance of being above {self._start(trend)}, "
                f"and a {format_chance(trend.p_below)} chance of being below."
            )
        probability = max(trend.p_above, trend.p_below)
        word = "very likely" if probability >= _VERY_LIKELY else "likely"
        claim = f"{word} to {self.direction} ({format_chance(probability)} chance)"
        sentence = f"{subject}: {claim} from {self._start(trend)} by {end}."
        return " ".join(filter(None, [sentence, self.caveat]))

    def details(self) -> str:
        """Return the expected value in words, and any doubt about the value it is compared with."""
        low, middle, high = self.estimate
        interval = f", with a 95% interval from {low} to {high}" if low and high else ""
        end = describe_time(self.line.x[-1])
        sentences = [f"The expected value for {end} is {self._with_unit(middle)}{interval}."]
        if self.trend and self.trend.start_source == "ensemble":
            sentences.append(
                f"The last observation was {self._shown(self.trend.start_observation)}. The models "
                "take it to be incomplete, as it lies outside their interval for that date, "
                "so the start is their median."
            )
        if not (self.trend or self.is_share):
            sentences.append("The round knew no recent observation to compare this with.")
        return " ".join(sentences)
