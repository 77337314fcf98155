"""The options of `hub-pipeline new` are checked here, and turned into the new hub's dates."""

import re
import zoneinfo
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.text import quote_value
from hub_pipeline.hub.calendar import STEPS, Step
from hub_pipeline.ingest.labels import LOOSE_NULL_SPELLINGS

# The hubverse's schema sets these two.
_LONGEST_TARGET = 30
_LONGEST_UNIT = 100
_CONTACT = re.compile(r"(?P<name>[^<>]*?)\s*<?(?P<email>[^\s<>@]+@[^\s<>@]+\.[^\s<>@]+)>?")
_MOST_ROUNDS = 5000
_FARTHEST = 1000
_SHORTEST_MONTH = 28


def _is_month_end(day: date) -> bool:
    return (day + timedelta(1)).day == 1


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a new forecast hub asks for.

    Attributes:
        name: The hub's title.
        targets: The names of what is forecast.
        unit: The unit of all targets.
        first_round: The first round's reference date.
        n_rounds: The number of rounds, which are one step apart.
        time_unit: The length of a step: `day`, `week` or `month`.
        horizons: The steps from the reference date that each forecast must have.
        levels: The quantile levels.
        window: The first and last day for submissions, counted from the reference date.
        timezone: The zone in which those days begin and end.
        contact: An email address, perhaps after a name, or None.
        repository: The hub's `owner/name` on GitHub, or None.

    Raises:
        PipelineError: If an option makes no sense.
    """

    name: str
    targets: Sequence[str]
    unit: str
    first_round: date
    n_rounds: int
    time_unit: str
    horizons: Sequence[int]
    levels: Sequence[float]
    window: tuple[int, int]
    timezone: str
    contact: str | None
    repository: str | None

    def __post_init__(self) -> None:
        if fault := next(self._faults(), None):
            raise PipelineError(fault)

    def _faults(self) -> Iterator[str]:
        yield from self._text_faults()
        if not 1 <= self.n_rounds <= _MOST_ROUNDS:
            yield f"--rounds must be from 1 to {_MOST_ROUNDS:,}."
        if not 1900 <= self.first_round.year <= 2200:
            yield f"--first-round is in the year {self.first_round.year}. Check the date."
        is_in_every_month = self.first_round.day <= _SHORTEST_MONTH
        if self.time_unit == "month" and not (is_in_every_month or _is_month_end(self.first_round)):
            yield "Some months lack the day of --first-round. Take a month's last day instead."
        if max(map(abs, [*self.horizons, *self.window])) > _FARTHEST:
            yield f"--horizons and the window must lie within {_FARTHEST:,} of the round."
        if not all(0 < level < 1 for level in self.levels):
            yield "--levels must lie between 0 and 1. Write 0.025 for 2.5%."
        if self.window[0] > self.window[1]:
            yield "--window-start is after --window-end. Both count days from the round's date."
        # The hubverse's schema lists only the zones of places, and so not UTC.
        is_place = "/" in self.timezone and not self.timezone.startswith("Etc/")
        if not (is_place and self.timezone in zoneinfo.available_timezones()):
            yield (
                f"--timezone {quote_value(self.timezone)} is no time zone of a place. Write a name "
                "such as America/Chicago or Europe/London."
            )

    def _text_faults(self) -> Iterator[str]:
        texts = [("--name", self.name), ("--unit", self.unit)]
        for option, text in [*texts, *(("--target", target) for target in self.targets)]:
            if text != text.strip() or not (text and text.isprintable()):
                yield f"{option} {quote_value(text)} must be one line, with no space at either end."
        for target in self.targets:
            if len(target) > _LONGEST_TARGET:
                yield (
                    f"--target {quote_value(target)} is over the hubverse's limit of "
                    f"{_LONGEST_TARGET} characters. Shorten it."
                )
            if target.lower() in LOOSE_NULL_SPELLINGS:
                yield f"--target {quote_value(target)} reads as an empty cell. Choose another name."
        if len({target.lower() for target in self.targets}) < len(self.targets):
            yield "A --target is given twice. Give each once."
        if len(self.unit) > _LONGEST_UNIT:
            yield f"--unit is over the hubverse's limit of {_LONGEST_UNIT} characters. Shorten it."
        if self.contact is not None and not _CONTACT.fullmatch(self.contact):
            yield '--contact needs an email address. Write it as "Flu team <flu@example.org>".'
        if self.repository is not None and not re.fullmatch(r"[\w.-]+/[\w.-]+", self.repository):
            yield "--repository must be the owner and the name on GitHub, as in county/flu-hub."

    @property
    def contact_parts(self) -> tuple[str, str] | None:
        """Return the contact's name and email address. The address stands in for a missing name."""
        found = _CONTACT.fullmatch(self.contact or "")
        return (found["name"] or found["email"], found["email"]) if found else None

    @property
    def step(self) -> Step:
        """Return the time between two rounds, and between two horizons."""
        step = STEPS[self.time_unit]
        return replace(step, to_month_end=bool(step.months) and _is_month_end(self.first_round))

    @property
    def rounds(self) -> list[date]:
        """Return each round's reference date."""
        return [self.step.after(self.first_round, n) for n in range(self.n_rounds)]

    @property
    def predicted_dates(self) -> list[date]:
        """Return every date that some round's horizon stands for."""
        return sorted({self.step.after(day, n) for day in self.rounds for n in self.horizons})
