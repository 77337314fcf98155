import importlib
import os
import subprocess
import sysconfig

import dagster as dg
import yaml

from hub_pipeline.orchestration.instance import ensure_instance
from hub_pipeline_tests.support.hubs import forecast
from hub_pipeline_tests.support.warehouses import REPOSITORY


def test_dagsters_own_tool_loads_this_project(tmp_path):
    variables = os.environ | {
        "PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}",
        "DAGSTER_HOME": str(ensure_instance(tmp_path)),
    }
    done = subprocess.run(
        ["dg", "check", "defs"], cwd=REPOSITORY, env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Telemetry" not in done.stderr


def test_another_project_adopts_a_hub_with_a_defs_yaml(hub, tmp_path, instance, monkeypatch):
    hub.submit("a-one", forecast())
    folder = tmp_path / "theirs" / "defs" / "flu"
    folder.mkdir(parents=True)
    for package in (folder.parent, folder.parent.parent):
        (package / "__init__.py").touch()
    attributes = {"hub": "../../../hub", "out": str(hub.out.folder), "name": "flu"}
    document = {"type": "hub_pipeline.orchestration.HubComponent", "attributes": attributes}
    (folder / "defs.yaml").write_text(yaml.safe_dump(document))
    monkeypatch.syspath_prepend(tmp_path)

    loaded = dg.ComponentTree.from_module(
        importlib.import_module("theirs.defs"), tmp_path
    ).build_defs()
    assert loaded.resolve_job_def("flu_nightly").execute_in_process(instance=instance).success
    assert hub.out.one("SELECT count(*) FROM submissions") == 1
