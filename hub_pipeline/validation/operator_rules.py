"""The operator's own expectation suite is run here, on each file's rows as they are."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import to_numpy, with_columns
from hub_pipeline.common.text import count_noun, list_values, shortened
from hub_pipeline.validation import checks
from hub_pipeline.validation.explain import Detail, gzipped_csv, row_as_example
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.gx import Outcome, run_suite
from hub_pipeline.validation.rule_set import RuleSet
from hub_pipeline.validation.staging import typed_rows_query

# These validate each row alone, so one call can serve many files.
_ROW_BY_ROW = (
    *("_values_to_be_between", "_to_be_in_set", "_to_not_be_in_set", "_be_null"),
    *("_match_regex", "_match_regex_list", "_value_lengths_to_be_between"),
    *("_value_lengths_to_equal", "_pair_values_to_be_equal", "_a_to_be_greater_than_b"),
)


# Great Expectations itself turns the bounds of these into dates, or asks for the column's type.
_WITH_DATES = ("_values_to_be_between", "_of_type", "_type_list", "_increasing", "_decreasing")
_AS_DATES = "dates of "


def _takes_dates(expectation: Mapping[str, Any], dates: Sequence[str]) -> bool:
    is_about_dates = expectation["kwargs"].get("column") in dates
    return is_about_dates and expectation["type"].endswith(_WITH_DATES)


def _on_twin(expectation: Mapping[str, Any]) -> dict[str, Any]:
    kwargs = expectation["kwargs"]
    return {**expectation, "kwargs": kwargs | {"column": _AS_DATES + kwargs["column"]}}


def _can_be_batched(expectation: Mapping[str, Any]) -> bool:
    is_strict = expectation["kwargs"].get("mostly", 1) == 1
    kind = expectation["type"]
    return (
        is_strict and kind.endswith(_ROW_BY_ROW) and "common" not in kind and "distinct" not in kind
    )


class OperatorRules:
    """A runner of the operator's suite on the files in a workspace."""

    def __init__(
        self, database: sql.Connection, rule_set: RuleSet, detail: Detail, chunk_rows: int
    ) -> None:
        self._database = database
        self._rule_set = rule_set
        self._detail = detail
        self._chunk_rows = chunk_rows
        self._suite = rule_set.rules.operator_suite or {"name": "", "expectations": []}

    def run_expectations(self, files: Sequence[int]) -> Iterator[tuple[int, Finding]]:
        """Yield a finding, with its file's number, for each expectation that a file fails."""
        if not files or self._rule_set.rules.severity.get(checks.EXPECTATIONS.name) == "off":
            return
        expectations = self._suite["expectations"]
        if batched := [entry for entry in expectations if _can_be_batched(entry)]:
            yield from self._run_together(batched, files)
        whole_file = [entry for entry in expectations if not _can_be_batched(entry)]
        if whole_file:
            for file in files:
                rows = sql.fetch(self._database, typed_rows_query(self._rule_set, [file]))
                for entry, outcome in zip(whole_file, self._run(whole_file, rows), strict=True):
                    if not outcome.success:
                        offenders = rows.take(pa.array(outcome.unexpected, pa.int64()))
                        yield file, self._finding(entry, offenders, outcome.observed)

    def _run(self, expectations: list[Any], rows: pa.Table) -> list[Outcome]:
        rows = rows.drop_columns(["file", "row"])
        # A suite is JSON, which has no dates, so conditions and sets meet ours as ISO text.
        dates = [field.name for field in rows.schema if pa.types.is_date(field.type)]
        twins = {_AS_DATES + name: rows[name] for name in dates}
        rows = with_columns(rows, **{name: rows[name].cast(pa.string()) for name in dates})
        outcomes: dict[int, Outcome] = {}
        for takes_dates in (False, True):
            some = {
                n: e for n, e in enumerate(expectations) if _takes_dates(e, dates) == takes_dates
            }
            entries = [_on_twin(entry) if takes_dates else entry for entry in some.values()]
            frame = (
                (with_columns(rows, **twins) if takes_dates else rows).to_pandas() if some else None
            )
            suite = {"name": self._suite["name"], "expectations": entries}
            outcomes |= dict(zip(some, run_suite(suite, frame), strict=True))
        return [outcomes[n] for n in range(len(expectations))]

    def _run_together(
        self, expectations: list[Any], files: Sequence[int]
    ) -> Iterator[tuple[int, Finding]]:
        offenders: dict[tuple[int, int], list[pa.Table]] = defaultdict(list)
        query = typed_rows_query(self._rule_set, files)
        for batch in sql.stream(self._database, query, self._chunk_rows // 2):
            rows = pa.Table.from_batches([batch])
            for position, outcome in enumerate(self._run(expectations, rows)):
                failed = rows.take(pa.array(outcome.unexpected, pa.int64()))
                owners = to_numpy(failed["file"])
                for file in set(owners.tolist()):
                    offenders[position, file].append(failed.filter(owners == file))
        for (position, file), tables in sorted(offenders.items()):
            yield file, self._finding(expectations[position], pa.concat_tables(tables), None)

    def _finding(self, entry: Mapping[str, Any], rows: pa.Table, observed: object) -> Finding:
        rows = rows.drop_columns("file")
        arguments = ", ".join(f"{name}={value!r}" for name, value in entry["kwargs"].items())
        rule = f"{entry['type']}({shortened(arguments, 200)})"
        detail = f"the file gives {shortened(str(observed), 200)}"
        if rows.num_rows:
            first = list_values(rows["row"][:4].to_pylist())
            detail = f"it fails in {count_noun(rows.num_rows, 'row')}, beginning with row {first}"
        own = "error" if entry["severity"] == "critical" else entry["severity"]
        n_listed = self._detail.n_listed if rows.num_rows else 0
        return Finding.of(
            checks.EXPECTATIONS,
            {
                "rule": f"{entry['description']!r}, {rule}," if entry["description"] else rule,
                "detail": detail,
            },
            self._rule_set.rules.severity.get(checks.EXPECTATIONS.name, own),
            n_rows=rows.num_rows,
            examples=[
                row_as_example(row) for row in rows.slice(0, self._detail.n_examples).to_pylist()
            ],
            listing=gzipped_csv(rows.slice(0, n_listed)) if n_listed else None,
        )
