"""A failed probe is turned here into a finding that names the offending rows.

Besides `file` and `observed`, a probe's items may have these columns:

    row, id, g1, g2, value   as in the workspace's `rows`
    task                     shown by its labels; or give the labels as t0, t1, ..., output_type
    n_rows                   how many rows the item stands for, if not one
    total                    the finding's number of rows, if the items are only some of them
    found                    the offending cell; the message quotes different ones
    spec                     which of the probe's `choices` the cell should have been among
    say_<word>               ready text for the field `{word}` of the case or the message

Any other column can be used in the case and appears in the listing.
"""

import difflib
import gzip
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.spreadsheet import write_csv
from hub_pipeline.common.text import count_noun, list_values, quote_value, shortened
from hub_pipeline.hub.tasks import natural_order
from hub_pipeline.ingest.labels import NULL
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.probes import Probe
from hub_pipeline.validation.rule_set import RuleSet

_sql = sql.Queries(__file__)
_CASES = 3
_UNLISTED = ("file", "task", "observed", "n_rows", "total", "found", "spec")
MOST_LISTED_ROWS = 1_000_000


@dataclass(frozen=True)
class Detail:
    """How many of a finding's offending rows are kept: as examples, and in its CSV listing."""

    n_examples: int = 10
    n_listed: int = MOST_LISTED_ROWS


class Explainer:
    """A writer of findings, which fetches the rows that made an expectation fail."""

    def __init__(self, database: sql.Connection, rule_set: RuleSet, detail: Detail) -> None:
        self._database = database
        self._rule_set = rule_set
        self._detail = detail
        self._aliases = [f"t{n}" for n in range(len(rule_set.task_columns))]
        self._names = dict(zip(self._aliases, (c.name for c in rule_set.task_columns), strict=True))
        self._names |= {"output_type": "output_type", "id": "output_type_id"}
        self._names |= dict(zip(("g1", "g2"), rule_set.rules.schema.id_columns, strict=False))
        self._numeric = {"id"} | {
            alias
            for alias, column in zip(self._aliases, rule_set.task_columns, strict=True)
            if column.type in ("integer", "double")
        }

    def explain(self, probe: Probe, files: Sequence[int]) -> dict[int, Finding]:
        """Return a finding with examples for each file, by number, that failed an expectation."""
        database = self._database
        database.execute(
            _sql("offenders", items=probe.items, files=files, condition=probe.expect.sql)
        )
        columns = sql.column(database, "DESCRIBE offenders")
        described = self._aliases if "row" in columns else None
        shows = self._rule_set.key_names if probe.shows is None else probe.shows
        said = [self._rule_set.alias(name) for name in shows]
        labels = [*(described or said), *(["output_type"] if probe.shows is None else [])]
        labels = [name for name in labels if "task" in columns or name in columns]
        database.execute(_sql("labelled", columns=columns, labels=labels))
        listed = sql.column(database, "DESCRIBE labelled")
        order = ["row"] if "row" in columns else [*labels, *(n for n in listed if n not in labels)]
        order_by = _sql("order", columns=order, numeric=self._numeric)
        return {file: self._finding(probe, file, listed, said, order_by) for file in files}

    def _finding(
        self, probe: Probe, file: int, columns: list[str], said: list[str], order_by: str
    ) -> Finding:
        database = self._database
        detail = self._detail
        (size,) = sql.records(database, _sql("size", columns=columns), file)
        most = max(_CASES, detail.n_examples, detail.n_listed)
        rows = sql.fetch(database, _sql("first", order_by=order_by, most=most), file)
        cases = rows.slice(0, _CASES).to_pylist()
        n_cases = size["n_cases"]
        if "found" in columns:
            cases = sql.records(database, _sql("one_of_each", order_by=order_by, most=_CASES), file)
            n_cases = size["n_found"]
        spoken = [self._words(case, said) for case in cases]
        allowed = [
            probe.choices.get(case.get("spec"), probe.choices.get(None, ())) for case in cases
        ]
        text = "; ".join(
            probe.case.format_map(words) + _guess(case, labels)
            for words, case, labels in zip(spoken, cases, allowed, strict=True)
        )
        if n_cases > len(cases):
            text += f"; and {n_cases - len(cases):,} more"
        words = {
            **(spoken[0] if spoken else {}),
            "cases": text,
            "rows": count_noun(size["n_rows"], "row"),
            "n_cases": f"{n_cases:,}",
            "spread": "",
            **probe.words,
        }
        if any(allowed):
            words["expected"] = describe_allowed(label for labels in allowed for label in labels)
        if "{spread}" in probe.check.message and n_cases > len(cases):
            words["spread"] = self._spread(file, [*said, "output_type", "id"])
        if "detail" in probe.words:
            words["detail"] = str(probe.words["detail"]).format_map(words)
        public = self._public(rows)
        return Finding.of(
            probe.check,
            words,
            probe.severity,
            n_rows=size["n_rows"],
            is_waivable=probe.is_waivable,
            examples=[
                row_as_example(row) for row in public.slice(0, detail.n_examples).to_pylist()
            ],
            listing=gzipped_csv(public.slice(0, detail.n_listed)) if detail.n_listed else None,
        )

    def _pair(self, alias: str, label: Any) -> str:
        is_number = alias in self._numeric and str(label).lstrip("-").replace(".", "", 1).isdigit()
        return f"{self._names[alias]} {shortened(label) if is_number else quote_value(label)}"

    def _words(self, case: dict[str, Any], said: list[str]) -> dict[str, str]:
        """Return the words that describe one case. A column that is null is never named."""

        def phrase(aliases: Sequence[str]) -> str:
            return ", ".join(self._pair(a, case[a]) for a in aliases if case.get(a) is not None)

        words = {
            name.removeprefix("say_"): shortened(str(value), 300)
            if name.startswith("say_")
            else quote_value(value)
            for name, value in case.items()
        }
        ids = ["id", "g1", "g2"]
        return words | {
            "task": phrase([*said, "output_type"]) or "the task",
            "ids": phrase(ids),
            "key": phrase([*said, "output_type", *ids]),
        }

    def _spread(self, file: int, aliases: list[str]) -> str:
        """List the values that the cases have in each column, which shows their pattern."""
        (values,) = sql.records(self._database, _sql("spread", columns=aliases), file)
        parts = [f"{self._names[a]} {list_values(values[a], 6)}" for a in aliases if values[a]]
        return f" They have {'; '.join(parts)}."

    def _public(self, rows: pa.Table) -> pa.Table:
        kept = [
            name
            for name in rows.column_names
            if name not in _UNLISTED
            and not name.startswith("say_")
            and (name not in ("g1", "g2") or rows[name].null_count < rows.num_rows)
        ]
        return rows.select(kept).rename_columns([self._names.get(name, name) for name in kept])


def _guess(case: dict[str, Any], allowed: Sequence[str]) -> str:
    nearest = allowed and nearest_label(str(case["found"] or ""), allowed)
    return f": did you mean {quote_value(nearest)}?" if nearest else ""


def _json_cell(cell: object) -> object:
    """Return a cell as JSON can hold it. JSON has no NaN, infinity or date."""
    if isinstance(cell, int) or (isinstance(cell, float) and math.isfinite(cell)):
        return cell
    return shortened(str(cell), 200)


def row_as_example(row: dict[str, Any]) -> dict[str, Any]:
    """Return an offending row as a JSON object, without its empty cells."""
    return {name: _json_cell(cell) for name, cell in row.items() if cell is not None}


def gzipped_csv(table: pa.Table) -> bytes:
    """Return a table as gzipped CSV that is safe to open in a spreadsheet."""
    buffer = io.BytesIO()
    write_csv(table, buffer)
    return gzip.compress(buffer.getbuffer(), compresslevel=1, mtime=0)


def describe_allowed(labels: Iterable[str]) -> str:
    """Describe the allowed labels for a message, as in "one of '1', '2' and '3'"."""
    values = list(dict.fromkeys(labels))
    filled = [value for value in values if value != NULL]
    values = [*(natural_order(filled) or filled), *([NULL] if NULL in values else [])]
    return list_values(values) if len(values) == 1 else f"one of {list_values(values, 12)}"


def nearest_label(found: str, labels: Sequence[str]) -> str | None:
    """Return the allowed label that a text most likely means. Numbers and dates have none."""
    folded = {re.sub(r"[\W_]+", " ", label).casefold().strip(): label for label in labels if label}
    text = re.sub(r"[\W_]+", " ", found).casefold().strip()
    if not any(letter.isalpha() for letter in text):
        return None
    close = difflib.get_close_matches(text, folded, n=1, cutoff=0.7)
    within = [name for name in folded if f" {name} " in f" {text} " or f" {text} " in f" {name} "]
    return folded[close[0]] if close else folded[within[0]] if len(within) == 1 else None
