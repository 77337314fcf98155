"""A suite is rendered here as Great Expectations' own Data Docs page."""

import functools
import re
from typing import Any

from hub_pipeline.validation import gx_process
from hub_pipeline.validation.gx import build_suite

# Data Docs load these from the web. The report brings its own style and needs none of them.
_REMOTE = re.compile(r"<(script|style)\b.*?</\1>|<(img|link)\b[^>]*>", re.DOTALL)
# These links have only an icon, and work only with those scripts.
_TOGGLE = re.compile(r'<a data-toggle="collapse"[^>]*>.*?</a>', re.DOTALL)


def _inert(names: Any) -> Any:
    """Replace markup in column names, which Data Docs put into headings without escaping."""
    return (
        list(map(_inert, names))
        if isinstance(names, list)
        else re.sub(r"[<>\"'&]", "_", str(names))
    )


@functools.cache
def _renderers() -> tuple[Any, Any]:
    """Return the renderer and the view, which are cached since the view compiles templates."""
    from great_expectations.render.renderer import ExpectationSuitePageRenderer
    from great_expectations.render.view import DefaultJinjaPageView

    return ExpectationSuitePageRenderer(), DefaultJinjaPageView()


def render_data_docs(suite: dict[str, Any]) -> str:
    """Return the HTML of a suite's Data Docs page, without the frame that loads from the web."""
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
    return _TOGGLE.sub("", _REMOTE.sub("", sections))
