"""This stage plans which observed strata add up to a stratum that the tasks ask for.

It stores only the plan. The query for each observation's latest vintage does the adding, so that
scores, closed rounds and charts all use the same sums, whichever files hold their parts.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import NamedTuple

from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.text import count_noun, list_values, quote_value
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.strata import TOTAL_NAMES, may_form_a_total, tilings
from hub_pipeline.stages.observations.revisions import Revisions
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.stage import WHOLE, Notes, Output, Stage
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.tables.observations import LABEL_SEPARATOR
from hub_pipeline.warehouse.views import observed_target_sql

_sql = sql.Queries(__file__)


class _Place(NamedTuple):
    """One stratum column, such as `age_group`, for one target in one location."""

    target: str
    location: str | None
    column: str


class _ObservedGroup(NamedTuple):
    """When a stratum first had an observation, and whether today's files have any."""

    first_day: date
    is_present: bool


@dataclass(frozen=True)
class _Sum:
    """One way to add up observed strata to the stratum `whole`.

    Attributes:
        whole: The stratum that a task asks for.
        parts: The observed strata.
        excluded_rounds: The rounds whose `whole` is made of other groups.
        until: The first day on which a further group was observed, so that the sum is incomplete.
        is_present: Whether the sum is complete in today's files.
    """

    whole: str
    parts: tuple[str, ...]
    excluded_rounds: tuple[str, ...] = ()
    until: date | None = None
    is_present: bool = True


def _asked_strata(hub: Hub) -> dict[_Place, dict[tuple[str, ...], set[str]]]:
    """Return the strata that each group of rounds asks for, wherever the target can be added up."""
    asked: dict[_Place, dict[tuple[str, ...], set[str]]] = defaultdict(lambda: defaultdict(set))
    for rules, rounds in hub.rules.group(hub.rules):
        for spec in (spec for spec in rules.specs if not spec.is_later):
            targets = [target.name for target in spec.targets if target.adds_up_over_strata]
            locations = spec.task_ids.get(hub.schema.location or "")
            columns = [name for name in hub.schema.stratum_columns if name in spec.task_ids]
            for target, location, column in product(
                targets, locations.allowed if locations else [""], columns
            ):
                labels = filter(None, spec.task_ids[column].allowed)
                asked[_Place(target, location or None, column)][tuple(rounds)].update(labels)
    return asked


def _sums_of_ages(asked: set[str], observed: Mapping[str, _ObservedGroup]) -> Iterator[_Sum]:
    """Yield each way in which the observed age groups tile one that is asked for."""
    for whole in sorted(asked):
        yield from (_Sum(whole, parts) for parts in tilings(whole, observed))


def _sums_of_groups(
    asked: Mapping[tuple[str, ...], set[str]], observed: Mapping[str, _ObservedGroup]
) -> Iterator[_Sum]:
    """Yield the sums for totals such as `overall`, of just the groups that their rounds ask for."""
    for total in TOTAL_NAMES:
        groups_by_round = {
            round_id: tuple(sorted(labels.difference(TOTAL_NAMES)))
            for rounds, labels in asked.items()
            if total in labels
            for round_id in rounds
        }
        for groups in sorted(set(groups_by_round.values())):
            if not (may_form_a_total(groups) and observed.keys() >= set(groups)):
                continue
            further = [observed[label] for label in observed.keys() - {*groups, *TOTAL_NAMES}]
            yield _Sum(
                total,
                groups,
                excluded_rounds=tuple(r for r, own in groups_by_round.items() if own != groups),
                until=min((group.first_day for group in further), default=None),
                is_present=not any(group.is_present for group in further),
            )


def _why_no_total(
    place: _Place, asked: set[str], observed: Mapping[str, _ObservedGroup]
) -> str | None:
    """Describe a total that is neither observed nor the sum of today's groups, or return None."""
    present = {label for label, group in observed.items() if group.is_present}
    groups = asked.difference(TOTAL_NAMES)
    if groups == asked or not present or not present.isdisjoint(TOTAL_NAMES):
        return None
    if groups == present and may_form_a_total(groups):
        return None
    where = f" in location {quote_value(place.location)}" if place.location else ""
    return (
        f"{quote_value(place.target)}{where}, whose tasks have the {place.column} "
        f"{list_values(sorted(asked))} while the observations have {list_values(sorted(present))}"
    )


class StratumSums(Stage):
    """Store the ways to add up observed strata.

    The stage's note has their `fingerprint`, and describes the totals that were `refused`.
    """

    name = "stratum sums"
    activity = "Matching observed strata"
    writes = (Output("internal.stratum_sums"),)
    reads = (LoadedObservations, Revisions)

    @functools.cached_property
    def _asked(self) -> dict[_Place, dict[tuple[str, ...], set[str]]]:
        return _asked_strata(self.hub) if self.hub.schema.stratum_columns else {}

    def units(self) -> Mapping[str, object]:
        """Do all the work at once, and again if the strata that tasks ask for change."""
        asked = [(place, list(by_rounds.items())) for place, by_rounds in self._asked.items()]
        return {WHOLE: asked} if asked else {}

    def build(self, changes: Changes) -> Notes:
        """Store a row for each part of each sum."""
        if not changes.redo:
            return {}
        rows = []
        refused = []
        for place, observed in self._observed_strata().items():
            asked = self._asked.get(place, {})
            known = self.hub.rules.vocabulary[place.column].allowed
            labels = set().union(*asked.values())
            refused.append(_why_no_total(place, labels, observed))
            ages = _sums_of_ages(labels, observed)
            for one in (*ages, *_sums_of_groups(asked, observed)):
                rows += [
                    {
                        "_target": place.target,
                        "_location": place.location,
                        "_summed_column": place.column,
                        "_whole": one.whole,
                        "_part": part,
                        "_is_other_stratum": part not in known,
                        "_parts": LABEL_SEPARATOR.join(one.parts),
                        "_excluded_rounds": LABEL_SEPARATOR.join(one.excluded_rounds),
                        "_until": one.until,
                        "_is_present": one.is_present,
                    }
                    for part in one.parts
                ]
        sql.insert_records(self.database, "internal.stratum_sums", rows)
        return {
            WHOLE: {"fingerprint": fingerprint_of(rows), "refused": list(filter(None, refused))}
        }

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report the totals that the observed groups do not add up to."""
        if refused := notes.get(WHOLE, {}).get("refused"):
            count = count_noun(len(refused), "series", "series")
            yield catalogue.TOTAL_NOT_SUMMED.at("target-data", count=count, example=refused[0])

    def _observed_strata(self) -> dict[_Place, dict[str, _ObservedGroup]]:
        """Return the strata that have, or once had, a dated observation."""
        schema = self.hub.schema
        query = _sql(
            "observed_strata",
            columns=schema.stratum_columns,
            target=observed_target_sql(schema, "o"),
            location=schema.location,
        )
        found: dict[_Place, dict[str, _ObservedGroup]] = defaultdict(dict)
        for target, location, column, label, *dates in self.database.execute(query).fetchall():
            found[_Place(target, location, column)][label] = _ObservedGroup(*dates)
        return found


def vintages_fingerprint(database: sql.Connection) -> str:
    """Return a fingerprint that changes whenever any vintage of any observation or sum does."""
    stages = (LoadedObservations, Revisions, StratumSums)
    return fingerprint_of([stage.stored(database).fingerprints for stage in stages])


def stratum_problems(database: sql.Connection, hub: Hub) -> Iterator[Problem]:
    """Report the sums that stand in for observations, and the strata that nothing uses."""
    if not (columns := hub.schema.stratum_columns):
        return
    if sums := database.execute(_sql("used_sums", columns=columns)).fetchall():
        described = [
            f"{column} {quote_value(whole)} is the sum of {list_values(parts, 12)}"
            for column, whole, parts, _ in sums
        ]
        yield catalogue.OBSERVATIONS_SUMMED.at(
            "target-data",
            count=count_noun(sum(n_values for *_, n_values in sums), "value"),
            sums="; ".join(described),
        )
    labels = {name: hub.rules.vocabulary[name].allowed for name in columns}
    if unused := database.execute(_sql("unused_strata", labels=labels)).fetchall():
        strata = [f"{column} {quote_value(label)}" for column, label, _, _ in unused]
        yield catalogue.OBSERVATIONS_OF_OTHER_STRATA.at(
            min(file for _, _, file, _ in unused),
            count=count_noun(sum(n_rows for *_, n_rows in unused), "observation"),
            strata=list_values(strata, show=str),
        )
