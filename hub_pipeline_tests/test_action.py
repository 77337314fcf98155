"""The action's own script, as the documented workflows call it. Its installing is left out."""

import os
import re
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest
import yaml

from hub_pipeline import workflows
from hub_pipeline_tests.gate.test_request import open_window
from hub_pipeline_tests.support.hubs import ROUND, forecast, save
from hub_pipeline_tests.support.warehouses import REPOSITORY

ACTION = yaml.safe_load((REPOSITORY / "action.yml").read_text())
WORKFLOWS = [yaml.safe_load(workflows.workflow_text(name)) for name in workflows.NAMES]


def run_action(hub, **inputs):
    """Gives the exit status and the step's summary."""
    temporary = hub.root.parent
    values = {
        "runner.temp": temporary,
        "github.base_ref": "main",
        "github.event.pull_request.updated_at": datetime.now(UTC).isoformat(),
    }

    def filled(text):
        return re.sub(r"\$\{\{ (\S+) }}", lambda found: str(values[found[1]]), str(text))

    for name, described in ACTION["inputs"].items():
        values[f"inputs.{name}"] = filled(inputs.pop(name, described["default"]))
    assert not inputs
    (step,) = [step for step in ACTION["runs"]["steps"] if step.get("name") == "Run"]
    variables = os.environ | {name: filled(value) for name, value in step["env"].items()}
    variables["GITHUB_STEP_SUMMARY"] = str(summary := temporary / "summary.md")
    variables["GITHUB_OUTPUT"] = str(temporary / "output.txt")
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"
    summary.write_text("")
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", step["run"]], cwd=hub.root, env=variables
    )
    return done.returncode, summary.read_text()


@pytest.mark.parametrize(
    ("folder", "change", "heading"),
    [
        ("model-output", "good", "Success"),
        *((folder, "bad", "Error") for folder in ("model-output", "data-processed", "elsewhere")),
        ("data-processed", "part removed", "Error"),
        ("model-output", "rules loosened", "Error"),
        ("model-output", "population raised", "Error"),
        ("model-output", "tasks broken", "Error"),
    ],
)
def test_the_gate(hub, folder, change, heading):
    def write(model, rows, below=""):
        hub.describe(model)
        save(rows, path := hub.root / folder / model / below / f"{ROUND}-{model}.csv")
        return path

    (hub.root / "model-output").rename(hub.root / folder)
    hub.write_json("admin.json", {"model_output_dir": folder} if folder == "elsewhere" else {})
    hub.write("people.csv", "location,population\nUS,100")
    hub.configure(rules={"population": {"file": "people.csv"}, "severity": {"population": "error"}})
    open_window(hub)
    parts = [
        write("a-parts", rows, f"location={place}")
        for place, rows in forecast().groupby("location")
    ]
    hub.commit()
    hub.git("checkout", "-b", "request")
    if change == "part removed":
        parts[1].unlink()
    elif change == "tasks broken":
        hub.write("hub-config/tasks.json", "{")
    else:
        write("b-new", forecast(1 if change == "good" else 10))
    if change == "rules loosened":
        hub.configure()
    if change == "population raised":
        hub.write("people.csv", "location,population\nUS,1000")
    hub.commit()
    # The target branch moves on after GitHub has made its merge commit.
    hub.git("checkout", "--detach", "main")
    hub.git("merge", "--no-ff", "request", "-m", "merge")
    merged = hub.git("rev-parse", "HEAD").strip()
    hub.git("checkout", "main")
    hub.blocks[0]["task_ids"]["location"]["optional"].append("99")
    hub.save_tasks()
    write("c-other", forecast())
    hub.commit()
    hub.git("checkout", "--detach", merged)
    status, summary = run_action(hub, base="main")
    assert (status, summary.splitlines()[0]) == (heading == "Error", f"## {heading}")
    verdict = "fail" if heading == "Error" else "pass"
    assert (hub.root.parent / "output.txt").read_text() == f"verdict={verdict}\n"
    assert (hub.root.parent / "hub-pipeline-out/comment.md").read_text() == summary


def test_the_gates_options_reach_it_as_text(hub):
    hub.commit()
    hub.submit("a-one", forecast())
    hub.write("run.sh", "true")
    status, summary = run_action(
        hub, base="main", author="$(touch ran)", **{"only-submissions": "true"}
    )
    assert (status, (hub.root / "ran").exists()) == (1, False)
    assert "**error** `other_files`" in summary and "touch ran" in summary


def test_check_and_the_run_leave_what_the_workflow_publishes(hub):
    hub.submit("a-one", forecast())
    hub.configure(dashboards=True, exports=[{"name": "models", "query": "FROM models"}])
    assert run_action(hub, command="check")[1].startswith("## Success")
    assert run_action(hub, command="nightly")[0] == 2
    assert run_action(hub, command="night")[0] == 0
    steps = WORKFLOWS[-1]["jobs"]["night"]["steps"]
    paths = [
        path
        for step in steps
        for path in re.findall(r"outputs.out }}/(\S+)", step.get("with", {}).get("path", ""))
    ]
    assert [(hub.root.parent / "hub-pipeline-out" / path).exists() for path in paths] == [True] * 4


def test_the_workflows_give_only_inputs_that_the_action_has_and_uv_is_the_pinned_one():
    steps = [
        step for workflow in WORKFLOWS for job in workflow["jobs"].values() for step in job["steps"]
    ]
    ours = [step.get("with", {}) for step in steps if "/hub-pipeline@" in step.get("uses", "")]
    assert len(ours) == 3
    assert all(given.keys() <= ACTION["inputs"].keys() for given in ours)
    version = ACTION["runs"]["steps"][0]["with"]["version"]
    assert f"uv=={version}" in (REPOSITORY / "constraints.txt").read_text().split()
