"""A suite as Great Expectations' own Data Docs page."""

import functools
import re
from typing import Any

from hub_pipeline.validation import gx_process
from hub_pipeline.validation.gx import build_suite

# Data Docs load these from the web. The report brings its own style and needs none of them.
_REMOTE = re.compile(r"<(script|style)\b.*?</\1>|<(img|link)\b[^>]*>", re.DOTALL)


def _inert(names: Any) -> Any:
    """Data Docs escape values, but put column names into headings and attributes as they are."""
    return (
        list(map(_inert, names))
        if isinstance(names, list)
        else re.sub(r"[<>\"'&]", "_", str(names))
    )


@functools.cache
def _renderers() -> tuple[Any, Any]:
    """Kept, since a view compiles its templates when it is first used."""
    from great_expectations.render.renderer import ExpectationSuitePageRenderer
    from great_expectations.render.view import DefaultJinjaPageView

    return ExpectationSuitePageRenderer(), DefaultJinjaPageView()


def data_docs(suite: dict[str, Any]) -> str:
    """The sections of the suite's page, without the frame that needs the web."""
    return gx_process.call(_render, suite)


def _render(suite: dict[str, Any]) -> str:
    entries = [
        entry
        | {"kwargs": {k: _inert(v) if "column" in k else v for k, v in entry["kwargs"].items()}}
        for entry in suite["expectations"]
    ]
    built = build_suite(suite | {"expectations": entries})
    renderer, view = _renderers()
    page = view.render(renderer.render(built), show_how_to_buttons=False)
    sections = page[page.index('<div class="col-md-10') : page.rindex("<footer")]
    return _REMOTE.sub("", sections)
