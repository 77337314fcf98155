"""Rendering the report's pages. Templates escape everything that they are given."""

import functools
from dataclasses import dataclass
from typing import Any

import jinja2

from hub_pipeline.common.files import digest, slug
from hub_pipeline.common.text import counted, printable
from hub_pipeline.report.terminal import OUTCOMES
from hub_pipeline.report.written import WrittenFolder


def files_folder(round_id: str | None) -> str:
    """Files that belong to no round share one page."""
    return f"files/{slug(round_id) if round_id else '_unplaced'}"


def charts_folder(round_id: str) -> str:
    return f"rounds/{slug(round_id)}"


def model_page(model_id: str) -> str:
    return f"models/{slug(model_id)}.html"


def anchor(file: str) -> str:
    return f"f{digest(file)[:12]}"


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hub_pipeline.report.site"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, counted=counted, printable=printable)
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

    def write(self, path: str, template: str, **context: Any) -> None:
        page = _templates().get_template(template)
        self.folder.write(
            path, page.render(root="../" * path.count("/"), title=self.title, **context)
        )
