import os
import re
import shlex
from datetime import UTC, datetime

import pytest
import yaml

from hub_pipeline.cli.main import main
from hub_pipeline.pipeline.gate import Request, validate
from hub_pipeline_tests.support.hubs import ROUND, days_after, failed, forecast, save
from hub_pipeline_tests.support.warehouses import REPOSITORY

TODAY = str(datetime.now(UTC).date())


def open_window(hub):
    hub.tasks["rounds"][0]["submissions_due"] = {
        "start": days_after(TODAY, -2),
        "end": days_after(TODAY, 2),
    }
    hub.save_tasks()


def test_the_window_is_checked_only_when_asked(hub):
    hub.submit("a-one", forecast())
    assert list(map(failed, hub.verdicts(check_window=True).values())) == [{"submission_time"}]
    open_window(hub)
    assert list(map(failed, hub.verdicts(check_window=True).values())) == [set()]


def test_a_draft_may_lie_anywhere(hub, tmp_path):
    hub.describe("a-one")
    save(forecast(), tmp_path / "drafts" / f"{ROUND}-a-one.csv")
    verdicts = hub.verdicts(tmp_path / "drafts", tmp_path / f"{ROUND}-a-gone.csv")
    assert list(map(failed, verdicts.values())) == [set(), {"file_exists"}]


def test_a_metadata_file_is_judged_by_itself(hub):
    (verdict,) = validate(Request([hub.write("model-metadata/a-one.yml", "team_abbr: a")]))
    assert (verdict.file, failed(verdict)) == (
        "model-metadata/a-one.yml",
        {"metadata_matches_schema"},
    )


def test_a_pull_request_may_change_output_only_within_its_window(hub):
    def verdicts():
        found = validate(Request([], hub.root, base="HEAD~1"))
        return {v.file.removesuffix(".csv").rpartition("-")[2]: failed(v) for v in found}

    paths = {name: hub.submit(f"a-{name}", forecast()) for name in ("kept", "edited", "removed")}
    hub.commit()
    hub.submit("a-edited", forecast(2))
    hub.submit("a-added", forecast())
    paths["removed"].unlink()
    (hub.root / "model-metadata/a-removed.yml").unlink()
    hub.commit()
    always = {"added": set(), "added.yml": set(), "removed.yml": {"valid_file_status"}}
    assert verdicts() == always | {name: {"valid_file_status"} for name in ("edited", "removed")}
    open_window(hub)
    assert verdicts() == always | {"edited": set(), "config/tasks.json": {"rules_changed"}}


def test_a_third_model_is_refused_for_its_metadata_alone(hub):
    call = {"n": {"fn": "opt_check_metadata_team_max_model_n"}}
    hub.write(
        "hub-config/validations.yml", yaml.safe_dump({"default": {"validate_model_metadata": call}})
    )
    paths = [
        hub.submit("a-one", forecast()),
        hub.submit("a-two", forecast()),
        hub.describe("a-three"),
    ]
    assert list(map(failed, hub.verdicts(*paths).values())) == [set(), set(), {call["n"]["fn"]}]


def test_a_window_may_follow_a_date_in_the_file(hub):
    days = [days_after(TODAY, n) for n in (-30, 1)]
    for block in hub.blocks:
        block["task_ids"]["issued"] = {"optional": days}
    hub.tasks["rounds"][0]["submissions_due"] = {"relative_to": "issued", "start": -3, "end": 1}
    hub.save_tasks()
    for model, day in zip(["a-closed", "b-open"], days, strict=True):
        hub.submit(model, forecast().assign(issued=day))
    assert list(map(failed, hub.verdicts(check_window=True).values())) == [
        {"submission_time"},
        set(),
    ]
    hub.commit()
    hub.submit("a-closed", forecast().assign(issued=days[1]))
    assert list(map(failed, validate(Request([], hub.root, base="HEAD")))) == [
        {"valid_file_status"}
    ]


def follow_the_workflow(hub, monkeypatch, capsys):
    """The documented steps, but for the installing. Gives the verdict's heading."""
    text = re.search(r"```yaml\n(.*?)```", (REPOSITORY / "docs/commands.md").read_text(), re.S)[1]
    steps = [step.get("run", "") for step in yaml.safe_load(text)["jobs"]["validate"]["steps"]]
    for name, value in {"BASE": "main", "RUNNER_TEMP": str(hub.root.parent)}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(hub.root)
    for step in steps:
        program, *arguments = shlex.split(os.path.expandvars(step.partition(">>")[0])) or [""]
        if program == "git":
            hub.git(*arguments)
        elif program == "hub-pipeline":
            main(arguments)
    return capsys.readouterr().out.splitlines()[0]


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
def test_the_documented_workflow(hub, monkeypatch, capsys, folder, change, heading):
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
    assert follow_the_workflow(hub, monkeypatch, capsys) == f"## {heading}"


def test_a_committed_file_that_is_not_on_disk_is_no_success(hub):
    hub.describe("a-one")
    hub.commit()
    path = hub.submit("a-one", forecast())
    hub.commit()
    path.unlink()
    assert list(map(failed, validate(Request([], hub.root, base="HEAD~1")))) == [{"file_exists"}]
