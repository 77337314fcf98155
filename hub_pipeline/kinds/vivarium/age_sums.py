"""The views that join two Vivarium metrics need to know which age groups add up to which."""

from collections import defaultdict

from hub_pipeline.common import sql
from hub_pipeline.hub.vivarium.ages import ALL_AGES, ages_overlap, covering_ages
from hub_pipeline.kinds.vivarium.draws import FinishedDraws
from hub_pipeline.stages.stage import Output, SmallTable

_OTHER_BURDEN = {"ylls": "ylds", "ylds": "ylls"}


def _is_comparable(age: str, others: set[str]) -> bool:
    """Return whether the other half of a DALY can be summed to this age, or has nothing in it."""
    split = others - {ALL_AGES}
    return bool(covering_ages(age, others)) or not any(ages_overlap(age, other) for other in split)


class AgeSums(SmallTable):
    """Store which of a Vivarium metric's age groups add up to which."""

    name = "age sums"
    activity = "Matching age groups"
    writes = (Output("internal.age_sums"),)
    reads = (FinishedDraws,)

    def rows(self) -> sql.Records:
        """Return, for each metric and measure, a row for each age group (`part`) in a `whole`."""
        query = "SELECT DISTINCT model_id, _bundle, measure, age FROM internal.draws ORDER BY ALL"
        of_metric = defaultdict(set)
        of_measure = defaultdict(set)
        of_model = defaultdict(set)
        for model_id, bundle, measure, age in self.database.execute(query).fetchall():
            of_metric[model_id, bundle, measure].add(age)
            of_measure[model_id, measure].add(age)
            of_model[model_id].add(age)
        rows = []
        for (model_id, bundle, measure), ages in of_metric.items():
            if measure in _OTHER_BURDEN:
                others = of_measure[model_id, _OTHER_BURDEN[measure]]
                wholes = {age for age in {*ages, *others, ALL_AGES} if _is_comparable(age, others)}
            elif measure == "person_time":
                wholes = of_model[model_id] | {ALL_AGES}
            elif measure == "deaths":
                wholes = {ALL_AGES}
            else:
                continue
            for whole in sorted(wholes):
                parts = covering_ages(whole, ages - {ALL_AGES})
                # The views choose between a reported total and its parts, stratum by stratum.
                if whole == ALL_AGES and ALL_AGES in ages:
                    parts.append(ALL_AGES)
                rows += [
                    {"_bundle": bundle, "measure": measure, "part": part, "whole": whole}
                    for part in sorted(parts)
                ]
        return rows
