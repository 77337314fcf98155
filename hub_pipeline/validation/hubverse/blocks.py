"""A round's blocks of tasks are turned here into these tables, which the probes' SQL joins.

specs(spec, block, output_type, ...)     one output type of one block
allowed(block, col, label, is_required)  col is the workspace's name, such as t3
spec_ids(spec, id, position, is_required)
populations(rule, location, population)
"""

from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa

from hub_pipeline.common.arrays import table_from_rows
from hub_pipeline.common.sql import literal, literals
from hub_pipeline.hub.calendar import Step
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.tasks import Spec
from hub_pipeline.ingest.labels import NULL


class Blocks:
    """A round's blocks of `model_tasks`, as the tables and SQL expressions that the checks use."""

    def __init__(self, rules: RoundRules) -> None:
        self.rules = rules
        self.schema = rules.schema
        self.alias = {name: f"t{n}" for n, name in enumerate(rules.names)}
        self.keys = [self.alias[name] for name in rules.key_names]
        # The round has checks of its own, and derived ids need only be listed somewhere.
        self.fitted = [n for n in rules.names if n != rules.round_column and n not in rules.derived]
        self.output_types = tuple(dict.fromkeys(spec.output_type for spec in rules.specs))
        levels = {q for s in rules.specs if s.output_type == "quantile" for q in s.ids.allowed}
        others = [label for spec in rules.specs for label in spec.id_order]
        self.ids = tuple(dict.fromkeys([*sorted(levels, key=float), *others]))

    def choices(self, name: str) -> dict[int | None, tuple[str, ...]]:
        """Return the labels that a column may have, by the number of each block's output type."""

        def allowed(spec: Spec) -> tuple[str, ...]:
            if name == "output_type":
                return tuple(s.output_type for s in self.rules.specs if s.block == spec.block)
            return spec.ids.allowed if name == "output_type_id" else spec.task_ids[name].allowed

        return {number: allowed(spec) for number, spec in enumerate(self.rules.specs)}

    def numbers(self, specs: Iterable[Spec]) -> list[int]:
        """Return the numbers that some blocks' output types have in the table `specs`."""
        chosen = set(map(id, specs))
        return [number for number, spec in enumerate(self.rules.specs) if id(spec) in chosen]

    def role(self, name: str | None) -> str | None:
        """Return the workspace's name for a task id, or None if this round does not have it."""
        return self.alias.get(name or "")

    def target(self, table: str = "t") -> str:
        """Return SQL for the name of the target of a task in the table with this alias."""
        columns = [self.alias[name] for name in self.schema.target_columns if name in self.alias]
        parts = ", ".join(f"nullif({table}.{column}, '')" for column in columns)
        keyless = literal(self.schema.only_target)
        if self.schema.added_target:
            names = [
                (s, literal(t.name))
                for s in self.rules.specs
                for t in s.targets
                if not any(t.keys.values())
            ]
            keyless = self._by_block([(self._in_block(spec, table), name) for spec, name in names])
        return f"coalesce(nullif(concat_ws(' ', {parts}), ''), {keyless})" if columns else keyless

    def _in_block(self, spec: Spec, table: str) -> str:
        """Return SQL for whether a task lies in a spec's block."""
        lists = {self.alias[name]: spec.task_ids[name].allowed for name in self.fitted}
        lists["output_type"] = (spec.output_type,)
        return " AND ".join(f"{table}.{c} IN ({literals(v)})" for c, v in lists.items())

    @staticmethod
    def _by_block(cases: list[tuple[str, str]]) -> str:
        """Return SQL for the value of the first condition that holds."""
        values = {value for _, value in cases}
        if len(values) < 2:
            return next(iter(values), "NULL")
        return f"CASE {' '.join(f'WHEN {when} THEN {then}' for when, then in cases)} END"

    def by_step(self, expression: Callable[[Step], str]) -> str:
        """Return SQL that depends on the time between a task's horizons, such as a week.

        `expression` gives the SQL for one such step. The result is null for a task that has none.
        """
        described = [(spec, target) for spec in self.rules.specs for target in spec.targets]
        horizon = self.schema.horizon or ""
        return self._by_block(
            [
                (
                    f"{self._in_block(spec, 't')} AND {self.target()} = {literal(target.name)}",
                    expression(target.step) if target.step else "NULL",
                )
                for spec, target in described
                if horizon in spec.task_ids and any(spec.task_ids[horizon].allowed)
            ]
        )

    @property
    def context(self) -> dict[str, Any]:
        """Return the variables that the checks' SQL templates share, by name."""
        return {"keys": self.keys, "target": self.target(), "has_samples": self.rules.has_samples}

    @property
    def added_columns(self) -> dict[str, str]:
        """Return SQL for each column that the warehouse has and this round's files may lack."""
        added = {self.schema.added_target: self.target()} if self.schema.added_target else {}
        day = "NULL"
        calendar = self.rules.calendar
        if own := self.role(self.rules.date_column):
            day = f"TRY_CAST(t.{own} AS DATE)"
        elif calendar:
            origin = f"TRY_CAST(t.{self.alias[calendar.origin]} AS DATE)"
            horizon = f"TRY_CAST(t.{self.role(self.schema.horizon)} AS INTEGER)"
            day = self.by_step(lambda step: f"TRY({calendar.sql(origin, step, horizon)})")
        return added | ({"target_end_date": f"({day})::DATE"} if self.schema.has_dates else {})

    def _required_ids(self, spec: Spec) -> tuple[str, ...]:
        """Return a spec's required ids. For samples, the null id stands for having any at all."""
        if spec.samples:
            return (NULL,)
        return spec.ids.allowed if self.rules.separate_types else spec.ids.required

    def tables(self, id_codes: dict[str, int]) -> dict[str, pa.Table]:
        """Return the round's configuration as tables, by name, for the checks' SQL to join.

        `id_codes` gives the workspace's integer code for each output id.
        """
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
            "specs": table_from_rows(
                specs,
                spec="int32",
                block="int32",
                output_type="string",
                is_sample="bool",
                is_required="bool",
                is_required_anywhere="bool",
                has_only_required_tasks="bool",
                n_required="int32",
            ),
            "allowed": table_from_rows(
                allowed, block="int32", col="string", label="string", is_required="bool"
            ),
            "spec_ids": table_from_rows(
                ids, spec="int32", id="int32", position="int32", is_required="bool"
            ),
            "populations": table_from_rows(
                populations, rule="int32", location="string", population="double"
            ),
        }
