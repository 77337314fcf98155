"""The report's pages are rendered here. The templates escape everything that they are given."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of, safe_file_name
from hub_pipeline.common.text import count_noun, printable
from hub_pipeline.hub.base import Hub
from hub_pipeline.report.site.names import model_name
from hub_pipeline.report.terminal import OUTCOMES
from hub_pipeline.report.written import WrittenFolder

OPERATOR_PAGE = "operator.html"
# Where the operator's pages lie in the output folder, if they are not published.
OPERATOR_FOLDER = "operator"


@functools.cache
def files_folder(round_id: str | None) -> str:
    """Return the folder of the page on a round's files. Files without a round share one page."""
    return f"files/{safe_file_name(round_id) if round_id else '_unplaced'}"


def charts_folder(round_id: str) -> str:
    """Return the folder of a round's page and its charts' data."""
    return f"rounds/{safe_file_name(round_id)}"


@functools.cache
def model_page(model_id: str) -> str:
    """Return the path of a model's page within the report."""
    return f"models/{safe_file_name(model_id)}.html"


def file_anchor(file: str) -> str:
    """Return the HTML id of a file's section on its round's page of files."""
    return f"f{fingerprint_of(file)[:12]}"


def format_number(value: float | None) -> str:
    """Format a number with three significant digits, or as a whole number from 100 up."""
    if value is None:
        return ""
    if abs(value) >= 100 or value == round(value):
        return f"{round(value):,}"
    return np.format_float_positional(value, 3, unique=False, fractional=False, trim="-")


def _round_to(value: float, place: int) -> str:
    return f"{round(value, -place) + 0:,.{max(0, -place)}f}"


def format_estimate(three: Sequence[float | None], is_count: bool = False) -> list[str]:
    """Format (lower, estimate, upper) with no more digits than their interval supports.

    The last digit shown is the second of the interval's width, so 1,284 in an interval from 523 to
    2,871 becomes 1,300. A smaller number keeps two digits, and counts are whole.
    """
    low, _, high = three
    shown = []
    for value in three:
        if not value or low is None or high is None or high <= low:
            shown.append(format_number(round(value) if is_count and value else value))
            continue
        place = min(math.floor(math.log10(high - low)) - 1, math.floor(math.log10(abs(value))) - 1)
        shown.append(_round_to(value, max(place, 0) if is_count else place))
    return shown


def format_percent(share: float | None, is_fine: bool = False) -> str:
    """Format a share as a percentage, with a decimal if it is below 10% or `is_fine` is set."""
    if share is None:
        return ""
    # Adding 0 turns a negative zero into a plain one.
    rounded = round(100 * share, int(is_fine or abs(share) < 0.0995)) + 0
    return f"{rounded:,.1f}%" if is_fine else f"{rounded:,g}%"


def format_percents(shares: Sequence[float | None]) -> list[str]:
    """Format an estimate and its interval as percentages, with decimals to tell them apart."""
    is_fine = len(set(map(format_percent, shares))) < len(shares) and None not in shares
    return [format_percent(share, is_fine) for share in shares]


@functools.cache
def _templates(own_folder: Path | None) -> jinja2.Environment:
    """Return the shared templates, behind those in a kind of hub's own folder.

    A template of that folder extends the one that it replaces by the name `shared/<name>`.
    """
    shared = jinja2.PackageLoader("hub_pipeline.report.site")
    own = [jinja2.FileSystemLoader(own_folder)] if own_folder else []
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([*own, shared, jinja2.PrefixLoader({"shared": shared})]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=format_number,
        estimate=format_estimate,
        percents=format_percents,
        counted=count_noun,
        printable=printable,
    )
    environment.globals.update(
        files_folder=files_folder,
        model_page=model_page,
        charts_folder=charts_folder,
        anchor=file_anchor,
        outcomes=OUTCOMES,
    )
    return environment


@dataclass(frozen=True, kw_only=True)
class SiteLayout:
    """The parts of the report that differ between kinds of hub.

    Attributes:
        results_page: The path of the page of results that every page's header links to.
        results_title: That link's text.
        summary_pages: The pages that sum up the whole warehouse, such as the front page.
        write_summaries: Writes those pages, given the warehouse, the renderer and the latest round.
        templates: A folder of further templates, which replace shared ones of the same name.
        operator_variables: Returns any further template variables of the operator's page.
    """

    results_page: str
    results_title: str
    summary_pages: tuple[str, ...]
    write_summaries: Callable[[sql.Connection, "Pages", str], None]
    templates: Path | None = None
    operator_variables: Callable[[sql.Connection], dict[str, Any]] = lambda database: {}


@dataclass(frozen=True)
class Pages:
    """A renderer of templates into the report's folder.

    Attributes:
        folder: The folder that is published.
        operator_folder: The folder beside it, for the operator's pages if those are kept private.
        hub: The hub.
        layout: The pages that are particular to the kind of hub.
    """

    folder: WrittenFolder
    operator_folder: WrittenFolder
    hub: Hub
    layout: SiteLayout

    def is_private(self, path: str) -> bool:
        """Return whether the file at a path belongs in `operator_folder`."""
        is_operators = path.partition("/")[0] in (OPERATOR_PAGE, "files", "data-docs")
        return is_operators and not self.hub.settings.report.operator_pages

    def folder_of(self, path: str) -> WrittenFolder:
        """Return the folder that the file at a path belongs in."""
        return self.operator_folder if self.is_private(path) else self.folder

    def write(self, path: str, template: str, **context: Any) -> None:
        """Render a template with some variables into the page at a path within the report.

        The variable `root` leads to the public pages. `operator_root` leads to the operator's, and
        is None on a public page that must not link to them.
        """
        page = _templates(self.layout.templates).get_template(template)
        own_root = "../" * path.count("/")
        is_private = self.is_private(path)
        may_link = is_private or self.hub.settings.report.operator_pages
        self.folder_of(path).write(
            path,
            page.render(
                root=f"{own_root}../{self.folder.folder.name}/" if is_private else own_root,
                operator_root=own_root if may_link else None,
                title=self.hub.title,
                layout=self.layout,
                noun=self.hub.schema.prediction_noun,
                model_name=functools.partial(model_name, self.hub),
                **context,
            ),
        )
