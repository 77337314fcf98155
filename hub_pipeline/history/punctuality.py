"""Whether a hub keeps deadlines is decided here, from how punctual its teams had been."""

import bisect
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

# With fewer of its deliveries on time, a hub is retrospective, or was imported in one commit.
_ENOUGH_ON_TIME = 0.75


class Delivery(NamedTuple):
    """The files that one model brought in one commit, at a time in seconds since 1970.

    A backfill of many rounds is thus one late delivery.
    """

    model_id: str
    commit_number: int
    time: float
    is_on_time: bool


class Punctuality:
    """A record of when each team delivered, and whether that was by the round's cut-off."""

    def __init__(self, deliveries: Iterable[Delivery]) -> None:
        self._on_time: list[float] = []
        self._late_by_team: dict[str, list[float]] = defaultdict(list)
        for delivery in sorted(set(deliveries), key=lambda one: one.time):
            if delivery.is_on_time:
                self._on_time.append(delivery.time)
            else:
                self._late_by_team[delivery.model_id.partition("-")[0]].append(delivery.time)

    @property
    def is_empty(self) -> bool:
        """Return whether nothing has been delivered yet."""
        return not (self._on_time or self._late_by_team)

    def is_enough_at(self, time: float) -> bool:
        """Return whether three quarters of the deliveries up to a time were on time.

        The team that was late most often is left out, so that no one team decides for the hub.
        """
        n_on_time = bisect.bisect_right(self._on_time, time)
        late = sorted(bisect.bisect_right(times, time) for times in self._late_by_team.values())
        return n_on_time > 0 and n_on_time >= _ENOUGH_ON_TIME * (n_on_time + sum(late[:-1]))
