"""Rendering the report's pages. Templates escape everything that they are given."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import numpy as np

from hub_pipeline.common.files import fingerprint_of, safe_file_name
from hub_pipeline.common.text import count_noun, printable
from hub_pipeline.report.terminal import OUTCOMES
from hub_pipeline.report.written import WrittenFolder


@functools.cache
def files_folder(round_id: str | None) -> str:
    """Files that belong to no round share one page."""
    return f"files/{safe_file_name(round_id) if round_id else '_unplaced'}"


def charts_folder(round_id: str) -> str:
    return f"rounds/{safe_file_name(round_id)}"


@functools.cache
def model_page(model_id: str) -> str:
    return f"models/{safe_file_name(model_id)}.html"


def anchor(file: str) -> str:
    return f"f{fingerprint_of(file)[:12]}"


def number(value: float | None) -> str:
    if value is None:
        return ""
    if abs(value) >= 100 or value == round(value):
        return f"{round(value):,}"
    return np.format_float_positional(value, 3, unique=False, fractional=False, trim="-")


def percent(share: float | None, is_fine: bool = False) -> str:
    if share is None:
        return ""
    # Adding 0 turns a negative zero into a plain one.
    rounded = round(100 * share, int(is_fine or abs(share) < 0.0995)) + 0
    return f"{rounded:,.1f}%" if is_fine else f"{rounded:,g}%"


def percents(shares: Sequence[float | None]) -> list[str]:
    """An estimate between the ends of its interval, with a decimal if they would look alike."""
    is_fine = len(set(map(percent, shares))) < len(shares) and None not in shares
    return [percent(share, is_fine) for share in shares]


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hub_pipeline.report.site"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=number, percents=percents, counted=count_noun, printable=printable
    )
    environment.globals.update(
        files_folder=files_folder,
        model_page=model_page,
        charts_folder=charts_folder,
        anchor=anchor,
        outcomes=OUTCOMES,
    )
    return environment


@dataclass(frozen=True)
class Pages:
    folder: WrittenFolder
    title: str
    has_draws: bool

    def write(self, path: str, template: str, **context: Any) -> None:
        page = _templates().get_template(template)
        self.folder.write(
            path,
            page.render(
                root="../" * path.count("/"), title=self.title, has_draws=self.has_draws, **context
            ),
        )
