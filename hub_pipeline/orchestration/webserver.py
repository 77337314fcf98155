"""`dagster-webserver`, which also serves each hub's report so that the UI can link to it."""

from pathlib import Path
from typing import Any

from dagster_webserver import cli
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from hub_pipeline.orchestration.hub_lists import listed_hubs
from hub_pipeline.orchestration.resource import REPORTS

_create_app = cli.create_app_from_workspace_process_context


def _app_with_reports(*arguments: Any, **options: Any) -> Any:
    app = _create_app(*arguments, **options)
    for hub in listed_hubs():
        files = StaticFiles(directory=Path(hub.out) / "report", html=True, check_dir=False)
        app.router.routes.insert(0, Mount(f"{REPORTS}/{hub.prefix}", files))
    return app


if __name__ == "__main__":
    vars(cli)["create_app_from_workspace_process_context"] = _app_with_reports
    cli.main()
