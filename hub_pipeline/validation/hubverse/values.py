"""These probes are about the numbers in a file, and the dates that follow from other columns."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from hub_pipeline.common.sql import Queries
from hub_pipeline.common.text import count_noun, number_text
from hub_pipeline.hub.calendar import Calendar, Step
from hub_pipeline.hub.rules import DateRule
from hub_pipeline.hub.schema import PROBABILITY_TYPES
from hub_pipeline.hub.tasks import CUMULATIVE, PEAK_TIME
from hub_pipeline.validation import checks, value_rules
from hub_pipeline.validation.hubverse.blocks import Blocks
from hub_pipeline.validation.probes import Between, Probe, finite_probe
from hub_pipeline.validation.value_rules import NOISE, SUM_NOISE

_sql = Queries(__file__)

# Teams round their shares.
PARTS_NOISE = 1e-3
# US territories so small that projecting no change is normal.
_FLAT_IS_NORMAL = ("60", "66", "69", "74")
_ROW = "{value} in row {row} ({key})"


def value_probes(blocks: Blocks) -> Iterator[Probe]:
    """Yield the expectations on values: their bounds, order, sums, decimals and derived dates."""
    rules = blocks.rules
    types = blocks.output_types
    yield finite_probe(checks.VALUE_COL_VALID)
    yield from _bound_probes(blocks)
    if "quantile" in types or "cdf" in types:
        cdfs = blocks.numbers(s for s in rules.specs if s.output_type == "cdf" and s.has_order)
        yield Probe(
            checks.VALUE_COL_NON_DESC,
            "value: relative fall from the previous output id",
            *value_rules.no_falls(_sql("ordered_rows", cdfs=cdfs)),
            case="{value} in row {row} ({key}) after {previous_value}",
        )
    if "pmf" in types:
        yield Probe(
            checks.VALUE_COL_SUM1,
            "value: sum of a task's probabilities",
            *value_rules.sums_to_one("FROM listed_rows WHERE output_type = 'pmf'"),
            case="the sum is {sum} for {task}",
        )
    yield from _composition_probes(blocks)
    for number, date_rule in enumerate(rules.date_rules):
        yield _date_probe(blocks, number, date_rule)
    if rules.usual_calendar:
        yield _usual_date_probe(blocks, rules.usual_calendar)
    if rules.max_decimals is not None:
        yield Probe(
            checks.N_DECIMAL,
            f"value: relative change on rounding to {rules.max_decimals} decimals",
            Between(high=1e-12),
            items=_sql(
                "rounding_changes",
                decimals=rules.max_decimals,
                probabilities=PROBABILITY_TYPES,
                only_with_samples=rules.decimals_only_with_samples,
            ),
            case="{value} in row {row}",
            words={"expected": count_noun(rules.max_decimals, "decimal")},
        )
    yield from _population_probes(blocks)
    yield from _series_probes(blocks)


def _bound_probes(blocks: Blocks) -> Iterator[Probe]:
    by_bounds = defaultdict(list)
    for number, spec in enumerate(blocks.rules.specs):
        if spec.minimum is not None or spec.maximum is not None:
            by_bounds[spec.minimum, spec.maximum].append(number)
    for (low, high), specs in by_bounds.items():
        ends = {"at least": low, "at most": high}
        text = " and ".join(f"{end} {number_text(x)}" for end, x in ends.items() if x is not None)
        yield Probe(
            checks.VALUE_COL_VALID,
            f"value: extremes where {text}",
            *value_rules.within_bounds(_sql("spec_rows", specs=specs, observed=None), low, high),
            summary=_sql("spec_summary", specs=specs, observed="unnest([lowest, highest])"),
            case=_ROW,
            words={"expected": text},
            is_waivable=True,
        )
    if specs := blocks.numbers(spec for spec in blocks.rules.specs if spec.is_integer):
        yield Probe(
            checks.VALUE_COL_VALID,
            "value: distance from a whole number",
            Between(high=NOISE),
            items=_sql("spec_rows", specs=specs, observed="abs(value - round(value))"),
            summary=_sql("spec_summary", specs=specs, observed="fraction"),
            case=_ROW,
            words={"expected": "a whole number"},
            is_waivable=True,
        )


def _composition_probes(blocks: Blocks) -> Iterator[Probe]:
    """Yield probes that the shares in a mean or a sample add up to 1. Quantiles need not."""
    rules = blocks.rules
    parts = blocks.schema.parts
    specs = [
        spec
        for spec in rules.specs
        if spec.output_type in ("mean", "sample") and any(target.parts for target in spec.targets)
    ]
    if specs:
        others = [name for name in rules.key_names if name != parts]
        yield Probe(
            checks.COMPOSITION_SUM1,
            "value: sum of a composition's parts",
            Between(1 - PARTS_NOISE, 1 + PARTS_NOISE),
            items=_sql(
                "composition_sums",
                specs=blocks.numbers(specs),
                target=blocks.target(),
                targets=[target.name for spec in specs for target in spec.targets if target.parts],
                others=[blocks.alias[name] for name in others],
            ),
            case="the sum is {sum} for {key}",
            words={"column": parts},
            shows=others,
        )


def _date_probe(blocks: Blocks, number: int, rule: DateRule) -> Probe:
    text = rule.origin
    start = f"TRY_CAST(t.{blocks.alias[rule.origin]} AS DATE)"
    if rule.offset != Step():
        text += f" + {rule.offset}".replace("+ -", "- ")
    due = rule.offset.sql(start, "1")
    if rule.horizon:
        own = {target.step for spec in blocks.rules.specs for target in spec.targets} - {None}
        steps = " or ".join(sorted(map(str, [rule.step] if rule.step else own)))
        text += f" + {steps} per {rule.horizon}"
        horizon = f"TRY_CAST(t.{blocks.alias[rule.horizon]} AS INTEGER)"

        def after(step: Step) -> str:
            return rule.offset.sql(f"({step.sql(start, horizon)})", "1")

        due = after(rule.step) if rule.step else blocks.by_step(after)
    name = f"{rule.column}: days off rule {number + 1}, {text}"
    probe = _days_off_probe(blocks, checks.CHECKS[rule.check], name, rule.column, rule.horizon, due)
    return replace(probe, words={**probe.words, "rule": text})


def _usual_date_probe(blocks: Blocks, calendar: Calendar) -> Probe:
    column = blocks.rules.date_column
    horizon = blocks.schema.horizon
    assert column and horizon
    start = f"TRY_CAST(t.{blocks.alias[calendar.origin]} AS DATE)"
    n_steps = f"TRY_CAST(t.{blocks.alias[horizon]} AS INTEGER)"
    due = blocks.by_step(lambda step: calendar.sql(start, step, n_steps))
    name = f"{column}: days off the date that the horizon leads to"
    return _days_off_probe(blocks, checks.UNUSUAL_DATE, name, column, horizon, due)


def _days_off_probe(
    blocks: Blocks, check: checks.Check, name: str, column: str, horizon: str | None, due: str
) -> Probe:
    """Return a probe that a column has the date that the SQL `due` gives."""
    tasks = _sql("date_errors", due=due, column=blocks.alias[column], horizon=blocks.role(horizon))
    return Probe(
        check,
        name,
        Between(0, 0),
        items=_sql("rows_of_tasks", tasks=tasks),
        summary=tasks,
        case="{found} in row {row} should be {should_be}",
        words={"column": column},
    )


def _population_probes(blocks: Blocks) -> Iterator[Probe]:
    for number, rule in enumerate(blocks.rules.population_rules):
        is_strict = rule.check != checks.POPULATION.name
        tasks = _sql(
            "population_tasks",
            rule=number,
            location=blocks.alias[rule.location],
            filters=[
                {blocks.alias[n]: values for n, values in one.items()} for one in rule.filters
            ],
            probabilities=PROBABILITY_TYPES,
        )
        yield Probe(
            checks.CHECKS[rule.check],
            f"value: excess over the population, rule {number + 1}",
            Between(high=0, excludes_high=is_strict),
            items=_sql("population_rows", tasks=tasks),
            summary=tasks,
            case=_ROW + " against {population}",
            words={"relation": "reaches" if is_strict else "exceeds"},
        )


def _series_probes(blocks: Blocks) -> Iterator[Probe]:
    rules = blocks.rules
    schema = blocks.schema
    timing = [
        spec
        for spec in rules.specs
        if spec.output_type == "cdf"
        and any(t.name.startswith(PEAK_TIME.strip()) for t in spec.targets)
    ]
    if timing:
        yield Probe(
            checks.CDF_END,
            "value: end of a peak-timing cdf",
            Between(low=1 - SUM_NOISE),
            items=_sql("cdf_ends", specs=blocks.numbers(timing)),
            case=_ROW,
        )
    if not (horizon := blocks.role(schema.horizon)):
        return
    moving = (schema.horizon, rules.date_column)
    names = [name for name in rules.key_names if name not in moving]
    series = _sql(
        "series",
        columns=[blocks.alias[name] for name in names],
        horizon=horizon,
        target=blocks.target(),
        location=blocks.role(schema.location),
        probabilities=PROBABILITY_TYPES,
    )
    if cumulative := [t.name for t in rules.targets if t.derived_prefix == CUMULATIVE]:
        yield Probe(
            checks.CUMULATIVE,
            "value: relative fall from the previous horizon",
            Between(high=NOISE),
            items=_sql("falls_over_horizons", series=series, targets=cumulative),
            case=_ROW + " after {previous_value}",
        )
    if blocks.role(schema.scenario):
        yield Probe(
            checks.FLAT_PROJECTION,
            "value: varies over the horizons",
            Between(low=1),
            items=_sql("series_ranges", series=series, exempt=_FLAT_IS_NORMAL),
            case="{key} stays at {value}",
            shows=names,
        )
