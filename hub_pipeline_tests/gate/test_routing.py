import hashlib
import os
import shutil

import pytest

from hub_pipeline.cli.main import main
from hub_pipeline.examples.hub_files import optional
from hub_pipeline.gate.request import Request, validate
from hub_pipeline.report.markdown import as_markdown
from hub_pipeline_tests.gate.test_request import open_window
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, failed, forecast, observe, save

SERIES = "target-data/time-series.csv"


@pytest.fixture(autouse=True)
def _a_branch(hub):
    open_window(hub)
    hub.describe("a-one", designated_github_users=["Ada"])
    hub.describe("b-one")
    hub.old = hub.submit("b-one", forecast())
    observe(hub, [("US", -1, 5), ("US", 0, 6), ("XX", 0, 1)])
    hub.commit()
    hub.git("checkout", "-b", "request")


def validated(hub, **options):
    hub.commit()
    hub.found = validate(Request([], hub.root, base="main", **options))
    return {
        file_result.file: (file_result.status, *sorted(failed(file_result)))
        for file_result in hub.found
    }


def test_a_file_outside_its_folder_is_reported_where_it_belongs(hub):
    save(forecast(), hub.root / (stray := f"model_output/a-one/{ROUND}-a-one.csv"))
    hub.write("metadata/c-new.yml", "team_abbr: c")
    assert validated(hub) == {
        stray: ("error", "file_location"),
        "metadata/c-new.yml": ("error", "metadata_file_location"),
    }
    assert "'model-output/a-one'" in as_markdown(hub.found)


@pytest.mark.parametrize(
    "name",
    [
        "run.sh",
        ".github/workflows/validate-files.yml",
        "model-output/a-one/abstract.md",
        "model-metadata/README.md",
        "model-output/.hidden/x.csv",
    ],
)
def test_any_other_path_needs_a_review(hub, name):
    hub.write(name, "on: push")
    assert validated(hub) == {name: ("warning", "other_files")}
    assert "can be merged" not in as_markdown(hub.found)
    assert validated(hub, only_submissions=True) == {name: ("error", "other_files")}


def test_a_path_beside_a_hub_in_a_subfolder_counts_too(hub):
    top, names = hub.root, [path.name for path in hub.root.iterdir() if path.name != ".git"]
    (top / "flu").mkdir()
    hub.git("mv", *names, "flu")
    hub.git("branch", "-f", "main", hub.commit())
    hub.write("run.sh", "true")
    hub.root = top / "flu"
    assert validated(hub) == {"../run.sh": ("warning", "other_files")}


@pytest.mark.parametrize("is_removed", [True, False])
def test_a_file_of_a_round_that_is_no_longer_listed_must_stay(hub, is_removed):
    for block in hub.blocks:
        block["task_ids"]["origin_date"] = optional(ROUNDS[1:])
    hub.save_tasks()
    hub.git("branch", "-f", "main", hub.commit())
    hub.old.unlink() if is_removed else save(forecast(2), hub.old)
    ((status, *checks),) = validated(hub).values()
    assert status == "error" and "valid_file_status" in checks


def test_the_author_must_be_designated_on_the_target_branch(hub):
    name = f"a-one/{ROUND}-a-one.csv"
    hub.submit("a-one", forecast())
    assert validated(hub, author="ada", only_submissions=True) == {name: ("success",)}
    assert "This can be merged." in as_markdown(hub.found)
    hub.describe("a-one", designated_github_users=["Ada", "eve"])
    hub.describe("c-new", designated_github_users=["eve"])
    hub.old.unlink()
    assert list(validated(hub, author="eve").values()) == [("error", "designated_github_users")] * 4


def test_untouched_files_in_git_lfs_are_not_changes(hub):
    content = hub.old.read_bytes()
    oid = hashlib.sha256(content).hexdigest()
    hub.old.write_text(
        f"version https://git-lfs.github.com/spec/v1\noid sha256:{oid}\nsize {len(content)}\n"
    )
    hub.git("branch", "-f", "main", hub.commit())
    hub.submit("a-one", forecast())
    hub.commit()
    hub.old.write_bytes(content)
    assert [file_result.file for file_result in validate(Request([], hub.root, base="main"))] == [
        f"a-one/{ROUND}-a-one.csv"
    ]


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ([("US", 1, 7), ("XX", 1, 1)], ("success",)),
        ([("YY", 1, 7)], ("warning", "target_tbl_values")),
        ([("US", 0, 7)], ("error", "target_tbl_rows_unique")),
    ],
)
def test_observations_answer_only_for_the_faults_that_they_bring(hub, added, expected):
    observe(hub, [*added, ("US", -1, 5), ("US", 0, 6), ("XX", 0, 1)])
    assert validated(hub) == {SERIES: expected}


@pytest.mark.parametrize("name", [SERIES, "target-data/latest.csv"])
@pytest.mark.parametrize(
    "content", [None, "nonsense\n1", "target,location,date,observation\nx,y,2025-01-04,1"]
)
def test_observations_cannot_be_taken_away(hub, name, content):
    os.rename(hub.root / SERIES, hub.root / name)
    hub.git("branch", "-f", "main", hub.commit())
    hub.write(name, content) if content else shutil.rmtree(hub.root / "target-data")
    assert validated(hub)[name][0] == "error"


def test_configuration_answers_only_for_the_faults_that_it_brings(hub):
    hub.blocks[1]["task_ids"]["horizon"]["optional"] = [2, 2]
    hub.save_tasks()
    hub.git("branch", "-f", "main", hub.commit())
    hub.blocks.reverse()
    hub.blocks.insert(0, hub.blocks.pop(1))
    hub.save_tasks()
    assert validated(hub) == {"hub-config/tasks.json": ("warning", "rules_changed")}
    hub.blocks[0]["task_ids"]["location"]["optional"].append("US")
    hub.save_tasks()
    assert validated(hub) == {"hub-config/tasks.json": ("error", "rules_changed", "valid_config")}
    hub.write("hub-config/tasks.json", "{")
    assert main(["validate", "--hub", str(hub.root), "--base", "main"]) == 1
