"""The report is written here: its pages that are out of date, its scripts and its downloads."""

import importlib.util
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.hub.submission import file_stamp
from hub_pipeline.report.site.names import names_script
from hub_pipeline.report.site.overview import operator_page_context
from hub_pipeline.report.site.page_groups import PAGE_GROUPS, Site
from hub_pipeline.report.site.pages import (
    OPERATOR_PAGE,
    Pages,
)
from hub_pipeline.report.site.skill import (
    INDEX,
    index_script,
)
from hub_pipeline.report.suites import WrittenSuite
from hub_pipeline.validation.data_docs import render_data_docs

_STATIC = Path(__file__).parent / "static"


def _plotly_script() -> Path:
    """Return the path of plotly.min.js, without the slow import of plotly itself."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def write_report(
    database: sql.Connection,
    pages: Pages,
    budget: Budget,
    suites: Sequence[WrittenSuite],
    ensemble_files: Sequence[Path],
    exports: Mapping[str, Sequence[Path]],
) -> int:
    """Write the report's pages and data files that changed, and return their number.

    Args:
        database: The published warehouse.
        pages: The renderer, with the hub and the report's folders.
        budget: The memory limit.
        suites: The suites, which each get a Data Docs page.
        ensemble_files: The ensembles' files, which the report offers for download.
        exports: Each export's files, which it offers too.
    """
    hub = pages.hub
    folder = pages.folder
    site = Site(database, hub, budget, pages, ensemble_files)
    groups = [group_type(site) for group_type in PAGE_GROUPS]
    paths_by_group = [group.fingerprints() for group in groups]
    # Every page has the hub's title, and speaks of its columns.
    wanted: dict[str, object] = {
        path: (fingerprint, hub.title, hub.schema)
        for paths in paths_by_group
        for path, fingerprint in paths.items()
    }
    assets = {f"assets/{path.name}": path for path in [*_STATIC.iterdir(), _plotly_script()]}
    wanted |= {suite.page: (hub.title, suite.fingerprint) for suite in suites}
    wanted |= {name: (version("plotly"), path.stat().st_size) for name, path in assets.items()}
    offered = {
        name: {
            f"exports/{p.name}" if p.stem == name else f"exports/{name}/{p.name}": p for p in paths
        }
        for name, paths in exports.items()
    }
    copies = {name: path for files in offered.values() for name, path in files.items()}
    wanted |= {name: file_stamp(path) for name, path in copies.items()}
    private = {path: wanted.pop(path) for path in list(wanted) if pages.is_private(path)}
    has_two_folders = pages.is_private(OPERATOR_PAGE) or pages.operator_folder.folder.exists()
    stale = {
        *folder.begin(wanted),
        *(pages.operator_folder.begin(private) if has_two_folders else ()),
    }
    for other in (folder, pages.operator_folder):
        if other is not pages.folder_of(OPERATOR_PAGE):
            (other.folder / OPERATOR_PAGE).unlink(missing_ok=True)
    for name in stale & copies.keys():
        folder.copy_in(name, copies[name])
    for name in stale & assets.keys():
        folder.write(name, assets[name].read_bytes())
    for group, paths in zip(groups, paths_by_group, strict=True):
        if own := stale & paths.keys():
            group.write(own)
    for suite in (suite for suite in suites if suite.page in stale):
        site.pages.write(
            suite.page, "suite.html", suite=suite, body=render_data_docs(suite.content)
        )
    _write_lists(site, suites, offered)
    return folder.finish() + (pages.operator_folder.finish() if has_two_folders else 0)


def _write_lists(
    site: Site, suites: Sequence[WrittenSuite], exports: Mapping[str, Mapping[str, Path]]
) -> None:
    """Write the pages and scripts that list the others. They are cheap, so every run makes them."""
    database = site.database
    hub = site.hub
    folder = site.pages.folder
    folder.write(INDEX, index_script(database, hub))
    folder.write("assets/names.js", names_script(database, hub))
    site.pages.write("models.html", "models.html", models=site.model_pages.listed())
    downloads = {round_id: list(site.round_pages.offered(round_id)) for round_id in site.rounds}
    latest = site.round_pages.latest
    site.pages.write("rounds.html", "rounds.html", rounds=downloads, latest=latest, exports=exports)
    about = operator_page_context(database, hub, site.submissions, folder.memory)
    about["latest"] = latest
    about |= site.pages.layout.operator_variables(database)
    site.pages.write(OPERATOR_PAGE, "operator.html", rounds=site.rounds, suites=suites, **about)
