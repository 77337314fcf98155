"""A probe is one expectation together with the evidence that the expectation tests."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hub_pipeline.common.sql import Queries, literal, literals
from hub_pipeline.validation.checks import Check

_sql = Queries(__file__)


@dataclass(frozen=True)
class Between:
    """An expectation that a number lies within bounds."""

    low: float | None = None
    high: float | None = None
    excludes_high: bool = False

    type = "expect_column_values_to_be_between"

    @property
    def kwargs(self) -> dict[str, Any]:
        """Return the expectation's arguments for Great Expectations."""
        bounds = {"min_value": self.low, "max_value": self.high}
        strict = {"strict_max": True} if self.excludes_high else {}
        return {name: bound for name, bound in bounds.items() if bound is not None} | strict

    @property
    def sql(self) -> str:
        """Return the same condition as SQL on the column `observed`."""
        below = "<" if self.excludes_high else "<="
        low = "true" if self.low is None else f"observed >= {literal(self.low)}"
        return low if self.high is None else f"{low} AND observed {below} {literal(self.high)}"


@dataclass(frozen=True)
class InSet:
    """An expectation that a label is one of a list."""

    values: tuple[str, ...]

    type = "expect_column_values_to_be_in_set"

    @property
    def kwargs(self) -> dict[str, Any]:
        """Return the expectation's arguments for Great Expectations."""
        return {"value_set": list(self.values)}

    @property
    def sql(self) -> str:
        """Return the same condition as SQL on the column `observed`."""
        return f"observed IN ({literals(self.values)})" if self.values else "false"


@dataclass(frozen=True)
class Matches:
    """An expectation that a label matches a regular expression."""

    pattern: str

    type = "expect_column_values_to_match_regex"

    @property
    def kwargs(self) -> dict[str, Any]:
        """Return the expectation's arguments for Great Expectations."""
        return {"regex": self.pattern}

    @property
    def sql(self) -> str:
        """Return the same condition as SQL on the column `observed`."""
        return f"regexp_matches(observed, {literal(self.pattern)})"


Expectation = Between | InSet | Matches
NONE = Between(high=0)


@dataclass(frozen=True)
class Probe:
    """One expectation of a check, with the query that gathers its evidence.

    `items` is a query with the columns `file` and `observed`. Its distinct or extreme observed
    values are the evidence. Once Great Expectations has failed a file, the items that miss the
    expectation explain why; explain.py lists the further columns that items may have. A probe
    without `items` takes its evidence from `Fact`s.
    """

    check: Check
    name: str
    expect: Expectation = NONE
    items: str = ""
    # A cheaper query that gives the same observations as `items`.
    summary: str = ""
    # How one item reads in the message.
    case: str = "{task}"
    words: Mapping[str, object] = field(default_factory=dict)
    # The task ids that describe an item; by default those that tell tasks apart.
    shows: Sequence[str] | None = None
    # The columns without which it means nothing; by default all.
    needs: Sequence[str] | None = None
    severity: str | None = None
    # The labels that an item should have had: by its `spec`, or under None for any.
    choices: Mapping[int | None, Sequence[str]] = field(default_factory=dict)
    # Rows that fail it stay usable, though other probes of its fixed check are graver.
    is_waivable: bool = False


@dataclass(frozen=True)
class Fact:
    """A value that is observed of a whole file without SQL, for the named expectation to test."""

    probe: str
    observed: float | str
    words: Mapping[str, object] = field(default_factory=dict)
    n_rows: int = 0
    examples: Sequence[Mapping[str, Any]] = ()
    # What is wrong with the hub itself, if that is the cause and the team can do nothing.
    hub_fault: str | None = None


@dataclass(frozen=True)
class Suite:
    """A named list of expectations, each with its SQL, which Great Expectations runs together."""

    name: str
    probes: tuple[Probe, ...]
    # Statements that build the tables its probes read.
    preparation: tuple[str, ...] = ()

    @classmethod
    def gather(
        cls,
        name: str,
        probes: Iterable[Probe],
        severities: Mapping[str, str],
        preparation: Iterable[str] = (),
    ) -> "Suite":
        """Build a suite of the expectations that belong to it, at the operator's severities."""
        kept = []
        for probe in probes:
            chosen = severities.get(probe.check.name)
            severity = chosen or probe.severity or probe.check.severity
            if probe.check.suite == name and severity != "off":
                kept.append(replace(probe, severity=severity))
        return cls(name, tuple(kept), tuple(preparation))

    def to_json(self) -> dict[str, Any]:
        """Return the suite in Great Expectations' own JSON format."""
        return {
            "name": self.name,
            "expectations": [
                {
                    "type": probe.expect.type,
                    "kwargs": {"column": probe.name, **probe.expect.kwargs},
                    "severity": "critical" if probe.severity == "error" else probe.severity,
                    "meta": {"check": probe.check.name},
                    "notes": f"{probe.check.name}: {probe.check.fails_when}",
                }
                for probe in self.probes
            ],
        }


def label_probe(
    check: Check, column: str, source: str, expect: Expectation, expected: str
) -> Probe:
    """Return an expectation on the distinct labels in one column, with the SQL that lists them.

    Args:
        check: The check that the probe belongs to.
        column: The column's name in a file.
        source: The column's name in the workspace.
        expect: What each label must satisfy.
        expected: The same in words, for the message.
    """
    return Probe(
        check,
        f"{column}: labels",
        expect,
        items=_sql("labelled_rows", column=column, source=source),
        summary=_sql("distinct_labels", column=column),
        case="{found} in row {row}",
        words={"column": column, "expected": expected, "context": ""},
        needs=[column],
    )


def finite_probe(check: Check) -> Probe:
    """Return an expectation that fails for any value that is empty, NaN or infinite."""
    return Probe(
        check,
        "value: rows without a finite number",
        items=_sql("rows_not_finite"),
        case="row {row} ({task})",
        words={"expected": "a finite number, not empty, NaN or infinite"},
        needs=["value"],
    )
