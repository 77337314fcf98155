"""The layout of tables of observations that are neither standard nor configured is guessed here."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import as_yaml, list_values, quote_path
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.observations.files import AS_OF, DAY, FOLDER, ObservationFile
from hub_pipeline.hub.observations.reader import ObservationColumns
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.settings import Observations
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column, LabelReader
from hub_pipeline.ingest.notes import Notes
from hub_pipeline.ingest.numbers import SUPPRESSED_CELL
from hub_pipeline.ingest.source import normalised_name
from hub_pipeline.ingest.table import TableReader

PLACEHOLDER = "FILL_IN"
_VALUE_NAMES = ("observation", "oracle_value", "value")
_VINTAGE_NAMES = ("as_of", "issue", "issue_date", "version", "report_date", "snapshot_date")
_PLACE_WORDS = re.compile(r"fips|geoid|(^|[\W_])(zip|code|county|state|region|id)$", re.I)
_LONG_CODE = 4
_ROWS_LOOKED_AT = 20_000
_CELLS_LOOKED_AT = 300
_MOST_TRIED = 40
_MOST_PROPOSED = 12


@dataclass
class Guess:
    """The columns that could play each role in one table, or in a series of dated copies."""

    pattern: str
    # For `date`, `observation` and each task id, the candidates among the table's columns.
    columns: dict[str, list[str]] = field(default_factory=dict)
    # Task ids that it has no column for, with the values that they could have.
    lacking: dict[str, Sequence[str]] = field(default_factory=dict)

    @property
    def is_certain(self) -> bool:
        """Return whether every role has exactly one candidate."""
        return all(len(found) == 1 for found in [*self.columns.values(), *self.lacking.values()])

    def source(self) -> Observations:
        """Return the entry of `target_data` that a certain guess amounts to."""
        renamed = {name: found for name, found in self.columns.items() if found != [name]}
        return Observations(files=[self.pattern], columns=renamed)

    def _entries(self) -> Iterator[tuple[list[str], list[str]]]:
        """Yield the keys of each proposed entry, with a comment for each key.

        A table with a column for each target gives one entry for each.
        """
        values = self.columns["observation"]
        open_ids = {name: allowed for name, allowed in self.lacking.items() if len(allowed) > 1}
        for value in values if open_ids and values else [values[0] if len(values) == 1 else None]:
            chosen = {
                name: found[0] if len(found) == 1 else None for name, found in self.columns.items()
            }
            chosen["observation"] = value
            pairs = [
                f"{as_yaml(n)}: {as_yaml(c or PLACEHOLDER)}" for n, c in chosen.items() if c != n
            ]
            doubts = [
                list_values(self.columns[n]) or "none" for n, c in chosen.items() if c is None
            ]
            keys = [f"files: {as_yaml(self.pattern)}"]
            remarks = [""]
            if pairs:
                keys.append(f"columns: {{{', '.join(pairs)}}}")
                remarks.append(f"  # candidates: {'; '.join(doubts)}" if doubts else "")
            if open_ids:
                constants = ", ".join(f"{as_yaml(name)}: {PLACEHOLDER}" for name in open_ids)
                keys.append(f"constants: {{{constants}}}")
                remarks.append(
                    f"  # one of {'; '.join(list_values(of, 12) for of in open_ids.values())}"
                )
            yield keys, remarks

    def lines(self) -> list[str]:
        """Return the YAML lines to paste into pipeline.yml below `target_data:`."""
        return [
            f"  {' ' if n else '-'} {key}{remark}"
            for keys, remarks in self._entries()
            for n, (key, remark) in enumerate(zip(keys, remarks, strict=True))
        ]

    def commented_lines(self) -> list[str]:
        """Return the entries as comments, so that removing one `#` enables one entry."""
        return [
            f"  #- {{{', '.join(keys)}}}{''.join(remarks)}" for keys, remarks in self._entries()
        ]


def _sample(hub: Hub, file: ObservationFile) -> dict[str, list[Any]]:
    """Return some distinct cells of each column of a file."""

    def opened(names: Sequence[str]) -> TableReader:
        layout = Layout(tuple(Column(name) for name in names), ())
        return TableReader(
            file.part.path, file.part.root, layout, hub.settings.limits, _ROWS_LOOKED_AT, Notes()
        )

    with opened([*hub.rules.vocabulary, "date", *_VALUE_NAMES]) as reader:
        names = [name for name in dict.fromkeys(reader.source.names) if name.strip()]
    with opened(names) as reader:
        chunk = next(reader.chunks(), None)
    return (
        {name: cells.distinct[:_CELLS_LOOKED_AT] for name, cells in chunk.cells.items()}
        if chunk
        else {}
    )


def _share_that_fits(cells: list[Any], column: Column) -> float:
    readings = [reading for reading in map(LabelReader(column).read, cells) if reading.label]
    fit = [not r.mistyped and (not column.allowed or r.label in column.allowed) for r in readings]
    return sum(fit) / len(fit) if fit else 0


def _holds_numbers(cells: list[Any]) -> bool:
    given = [cell for cell in cells if not re.match(SUPPRESSED_CELL, str(cell))]
    return _share_that_fits(given, Column("", "double")) == 1


def _holds_location_codes(name: str, cells: list[Any], locations: Column) -> bool:
    """Return whether a column of numbers holds the hub's locations.

    Codes such as 01 look like any small count. So unless the column's name or the codes' length
    speaks for it, its values must be nearly all of the locations and nearly nothing else.
    """
    found = {LabelReader(locations).read(cell).label for cell in cells} & set(locations.allowed)
    if not found:
        return False
    shares = (_share_that_fits(cells, locations), len(found) / len(locations.allowed))
    if _PLACE_WORDS.search(name) or min(map(len, found)) >= _LONG_CODE:
        return max(shares) >= 0.5
    return min(shares) >= 0.9


def _guess_columns(
    hub: Hub, columns: ObservationColumns, pattern: str, file: ObservationFile
) -> Guess:
    sample = _sample(hub, file)
    found = Guess(pattern)
    named = {normalised_name(name): name for name in sample}
    rest = [
        name for name in sample if normalised_name(name) not in map(normalised_name, columns.strata)
    ]
    dates = [name for name in rest if _share_that_fits(sample[name], Column("", "date")) == 1]
    vintages = [name for name in dates if normalised_name(name) in _VINTAGE_NAMES]
    usual = [named[name] for name in columns.date_names if named.get(name) in dates]
    found.columns["date"] = usual[:1] or [name for name in dates if name not in vintages]
    if vintages:
        found.columns["as_of"] = vintages
    rest = [name for name in rest if name not in dates]
    partitions = {folder.partition("=")[0] for folder in file.part.partition}
    numbers = [name for name in rest if _holds_numbers(sample[name])]
    for name in (
        n for n in columns.strata if normalised_name(n) not in named and n not in partitions
    ):
        column = hub.rules.vocabulary[name]
        texts = [c for c in rest if c not in numbers and column.allowed]
        fitting = [c for c in texts if _share_that_fits(sample[c], column) >= 0.5]
        if not fitting and name == hub.schema.location and len(numbers) > 1:
            fitting = [c for c in numbers if _holds_location_codes(c, sample[c], column)]
        if fitting:
            found.columns[name] = fitting
        elif name not in columns.nullable:
            found.lacking[name] = column.allowed
    values = [named[name] for name in _VALUE_NAMES if name in named]
    if len(places := found.columns.get(hub.schema.location or "", [])) == 1:
        numbers = [name for name in numbers if name not in places]
    numbers = [
        name for name in numbers if normalised_name(name) not in ("year", "week", "population")
    ]
    found.columns["observation"] = values or numbers
    return found


def _levels(hub: Hub, files: Sequence[ObservationFile]) -> Iterator[list[Guess]]:
    """Yield guesses folder level by folder level. Current tables go before dated snapshots."""
    levels: dict[tuple[int, bool], dict[str, ObservationFile]] = defaultdict(dict)
    for file in (file for file in files if not file.refusal):
        name = glob.escape(file.file)
        dated, n_dates = re.subn(DAY, AS_OF, name)
        levels[name.count("/"), n_dates == 1][dated if n_dates == 1 else name] = file
    columns = ObservationColumns(hub)
    for _, level in sorted(levels.items()):
        guesses = []
        for pattern, file in list(level.items())[:_MOST_TRIED]:
            try:
                guesses.append(_guess_columns(hub, columns, pattern, file))
            except UnreadableError:
                continue
        yield [one for one in guesses if one.columns["date"] and one.columns["observation"]]


def guess_layouts(hub: Hub, files: Sequence[ObservationFile]) -> tuple[list[Guess], list[Guess]]:
    """Return the guesses that are safe to use, and the guesses to propose to the operator.

    Both come from the first folder level that has any table with dates and numbers.
    """
    for guesses in filter(None, _levels(hub, files)):
        certain = [one for one in guesses if one.is_certain]
        # Of several tables that do not name their target, at most one is about the only target.
        naming = hub.schema.target_name_columns
        unnamed = [one for one in certain if not naming or one.lacking.keys() & set(naming)]
        taken = [one for one in certain if len(unnamed) < 2 or one not in unnamed]
        return taken, [one for one in guesses if one not in taken][:_MOST_PROPOSED]
    return [], []


def guessing_problems(
    files: Sequence[ObservationFile], taken: list[Guess], proposed: list[Guess]
) -> Iterator[Problem]:
    """Yield what was guessed, and the settings to add where nothing could be guessed safely."""
    for one in taken:
        used = ", ".join(f"{found[0]} as the {name}" for name, found in one.columns.items())
        yield catalogue.OBSERVATIONS_GUESSED.at(one.pattern, columns=used)
    if taken and not proposed:
        return
    seen = [one.pattern for one in proposed] if taken else [file.file for file in files]
    listed = list_values(seen, show=quote_path)
    if proposed:
        lines = "\n".join(line for one in [*taken, *proposed] for line in one.lines())
        yield catalogue.OBSERVATIONS_UNCERTAIN.at(FOLDER, files=listed, lines=lines)
    else:
        pattern = as_yaml(glob.escape(files[0].file))
        yield catalogue.OBSERVATIONS_NOT_FOUND.at(FOLDER, files=listed, pattern=pattern)


def guess_other_shape(
    hub: Hub, columns: ObservationColumns, file: ObservationFile
) -> Observations | None:
    """Return how to read a file whose columns are not those of its entry, if there is one way."""
    guess = _guess_columns(hub, columns, glob.escape(file.file), file)
    lacking = {name: of for name, of in guess.lacking.items() if name not in file.source.constants}
    if not replace(guess, lacking=lacking).is_certain:
        return None
    return file.source.model_copy(update={"columns": guess.source().columns})
