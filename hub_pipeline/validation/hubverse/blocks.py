"""A round's blocks of tasks, as the tables and names that the probes' SQL uses.

specs(spec, block, output_type, ...)     one output type of one block
allowed(block, col, label, is_required)  col is the workspace's name, such as t3
spec_ids(spec, id, position, is_required)
populations(rule, location, population)
"""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa

from hub_pipeline.common.arrays import table_of
from hub_pipeline.common.sql import literal
from hub_pipeline.common.text import listing
from hub_pipeline.hub.rules import RoundRules, Spec
from hub_pipeline.ingest.labels import NULL


def expected_text(labels: Iterable[str]) -> str:
    values = list(labels)
    return listing(values) if len(values) == 1 else f"one of {listing(values, 12)}"


class Blocks:
    def __init__(self, rules: RoundRules) -> None:
        self.rules, self.schema = rules, rules.schema
        self.alias = {name: f"t{n}" for n, name in enumerate(rules.names)}
        self.keys = [self.alias[name] for name in rules.key_names]
        # The round has checks of its own, and derived ids need only be listed somewhere.
        self.fitted = [n for n in rules.names if n != rules.round_column and n not in rules.derived]
        self.output_types = tuple(dict.fromkeys(spec.output_type for spec in rules.specs))
        levels = {q for s in rules.specs if s.output_type == "quantile" for q in s.ids.allowed}
        others = [label for spec in rules.specs for label in spec.id_order]
        self.ids = tuple(dict.fromkeys([*sorted(levels, key=float), *others]))

    def numbers(self, specs: Iterable[Spec]) -> list[int]:
        chosen = set(map(id, specs))
        return [number for number, spec in enumerate(self.rules.specs) if id(spec) in chosen]

    def role(self, name: str | None) -> str | None:
        """The workspace's name for a column, if this round has it."""
        return self.alias.get(name or "")

    def target(self, table: str = "t") -> str:
        """SQL for the name of a task's target."""
        columns = [self.alias[name] for name in self.schema.target_columns if name in self.alias]
        parts = ", ".join(f"nullif({table}.{column}, '')" for column in columns)
        return f"concat_ws(' ', {parts})" if columns else literal(self.schema.only_target)

    @property
    def context(self) -> dict[str, Any]:
        return {"keys": self.keys, "target": self.target(), "has_samples": self.rules.has_samples}

    @property
    def target_end_date(self) -> str:
        if own := self.role(self.schema.target_date):
            return f"TRY_CAST(t.{own} AS DATE)"
        if self.rules.calendar is None:
            return "NULL"
        origin, offset = self.rules.calendar
        start = f"TRY_CAST(t.{self.alias[origin]} AS DATE)"
        steps = f"TRY_CAST(t.{self.role(self.schema.horizon)} AS INTEGER)"
        by_unit = {
            "day": f"{start} + {steps} + {offset}",
            "month": f"({start} + to_months({steps}))::DATE + {offset}",
        }
        cases = "".join(
            f" WHEN {self.target()} = {literal(target.name)} THEN {by_unit[target.time_unit]}"
            for target in self.rules.targets
            if target.time_unit in by_unit
        )
        weekly = f"{start} + 7 * {steps} + {offset}"
        return f"TRY(CASE{cases} ELSE {weekly} END)" if cases else f"TRY({weekly})"

    def _required_ids(self, spec: Spec) -> tuple[str, ...]:
        """Of samples, only their presence is required, which the null id stands for."""
        if spec.samples:
            return (NULL,)
        return spec.ids.allowed if self.rules.separate_types else spec.ids.required

    def tables(self, id_codes: dict[str, int]) -> dict[str, pa.Table]:
        rules = self.rules
        required_types = {spec.output_type for spec in rules.specs if spec.is_required}
        specs = [
            (
                number,
                spec.block,
                spec.output_type,
                spec.samples is not None,
                spec.is_required,
                spec.output_type in required_types,
                all(spec.task_ids[name].required for name in self.fitted),
                len(self._required_ids(spec)),
                expected_text(spec.ids.allowed),
            )
            for number, spec in enumerate(rules.specs)
        ]
        blocks = {spec.block: spec.task_ids for spec in rules.specs}
        allowed = [
            (block, self.alias[name], label, label in task_ids[name].required)
            for block, task_ids in blocks.items()
            for name in self.fitted
            for label in task_ids[name].allowed
        ]
        choices = [
            (block, self.alias[name], expected_text(task_ids[name].allowed))
            for block, task_ids in blocks.items()
            for name in self.fitted
        ] + [
            (
                block,
                "output_type",
                expected_text(s.output_type for s in rules.specs if s.block == block),
            )
            for block in blocks
        ]
        ids = []
        for number, spec in enumerate(rules.specs):
            required = set(self._required_ids(spec))
            order = (NULL,) if spec.samples else spec.id_order
            ids += [
                (number, id_codes[label], n, label in required) for n, label in enumerate(order)
            ]
        populations = [
            (number, location, population)
            for number, rule in enumerate(rules.population_rules)
            for location, population in rule.populations.items()
        ]
        return {
            "specs": table_of(
                specs,
                spec="int32",
                block="int32",
                output_type="string",
                is_sample="bool",
                is_required="bool",
                is_required_anywhere="bool",
                has_only_required_tasks="bool",
                n_required="int32",
                choices="string",
            ),
            "allowed": table_of(
                allowed, block="int32", col="string", label="string", is_required="bool"
            ),
            "choices": table_of(choices, block="int32", col="string", choices="string"),
            "spec_ids": table_of(
                ids, spec="int32", id="int32", position="int32", is_required="bool"
            ),
            "populations": table_of(
                populations, rule="int32", location="string", population="double"
            ),
        }
