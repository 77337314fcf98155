import copy
import subprocess

import pytest

from hub_pipeline.examples.hub_files import optional, output
from hub_pipeline.gate.request import Request, validate
from hub_pipeline_tests.support.hubs import BINS, ROUND, ROUNDS, failed, forecast
from hub_pipeline_tests.support.warehouses import Output

STATUS = "SELECT status FROM submissions ORDER BY file"


@pytest.fixture
def seasons(hub):
    """A file is merged, and then the hub renames its categories."""
    hub.first = hub.commit()
    hub.path = hub.submit("a-old", forecast())
    hub.commit()
    hub.blocks[1]["output_type"]["pmf"] = output(["lower", "same", "higher"], False, 1)
    hub.save_tasks()
    hub.commit()
    return hub


def test_a_file_keeps_the_rules_of_its_day_and_is_scored_under_them(seasons):
    seasons.submit("b-late", forecast())
    seasons.commit()
    header = "target,location,target_end_date,output_type,output_type_id,oracle_value"
    seasons.write("target-data/oracle-output.csv", f"{header}\ntrend,US,{ROUNDS[1]},pmf,flat,1")
    out = seasons.out.update(with_files=True)
    assert out.rows(STATUS) == [("success",), ("error",)]
    assert seasons.first in out.one(
        "SELECT message FROM findings WHERE \"check\" = 'earlier_rules'"
    )
    assert out.rows("SELECT DISTINCT rps FROM scores") == [(pytest.approx(0.2**2 + 0.5**2),)]
    assert set(out.frame("FROM ensemble WHERE target = 'trend'").output_type_id) == set(BINS)
    assert [v.status for v in seasons.file_results(out.folder / "model-output").values()] == [
        "success"
    ]
    assert out.update().session.n_validated == 0


def test_members_with_other_categories_are_not_averaged(seasons):
    renamed = forecast().replace(dict(zip(BINS, ["lower", "same", "higher"], strict=True)))
    seasons.submit("b-new", renamed)
    seasons.submit("c-new", renamed)
    rows = seasons.out.update().frame("FROM ensemble WHERE horizon = 1 AND location = 'US'")
    assert rows.query("target == 'trend'").value.sum() == pytest.approx(1)
    assert rows.groupby("target").n_models.max().to_dict() == {"cases": 3, "trend": 2}


def test_a_round_and_a_task_id_that_are_gone_today(hub):
    today = copy.deepcopy(hub.tasks)
    for block in hub.blocks:
        block["task_ids"]["age"] = optional(["all"])
    hub.save_tasks()
    hub.submit("a-old", forecast().assign(age="all"))
    hub.commit()
    hub.tasks = today
    for block in hub.blocks:
        block["task_ids"]["origin_date"] = optional(ROUNDS[1:])
    hub.save_tasks()
    out = hub.out.update(with_files=True)
    assert out.rows("SELECT DISTINCT round_id, age FROM ensemble") == [(ROUND, "all")]
    assert list(map(failed, hub.file_results().values())) == [set()]


@pytest.mark.parametrize(
    "settings",
    [
        {"rules": {"history": False}},
        {"rules": {"max_name_length": 1}},
        {"overrides": [{"rounds": {}, "tasks": "own.json"}]},
    ],
)
def test_pipeline_yml_wins(seasons, settings):
    seasons.write("own.json", (seasons.root / "hub-config/tasks.json").read_text())
    seasons.configure(**settings)
    assert seasons.out.update().rows(STATUS) == [("error",)]


def test_an_edited_file_is_validated_by_today(seasons):
    seasons.submit("a-old", forecast(2))
    assert seasons.out.update().rows(STATUS) == [("error",)]
    seasons.commit()
    assert seasons.out.update().rows(STATUS) == [("error",)]


def test_a_branch_cannot_bring_its_own_past(seasons):
    seasons.git("checkout", "-b", "team", seasons.first)
    seasons.submit("b-late", forecast())
    seasons.commit()
    seasons.git("merge", "main", "-m", "catch up")
    (file_result, _) = sorted(
        validate(Request([], seasons.root, base="main")), key=lambda v: v.file
    )
    assert not file_result.is_accepted
    seasons.git("checkout", "main")
    seasons.git("merge", "--no-ff", "team", "-m", "merge")
    assert seasons.out.update().rows(STATUS) == [("success",), ("error",)]


def test_a_shallow_clone_gets_a_hint_until_it_is_deepened(seasons, tmp_path):
    seasons.git("clone", "--depth=1", seasons.root.as_uri(), tmp_path / "shallow")
    out = Output(tmp_path / "shallow", tmp_path / "out").update()
    assert "--unshallow" in out.one("SELECT message FROM problems")
    subprocess.run(["git", "fetch", "-q", "--unshallow"], cwd=out.hub, check=True)
    assert out.update().rows(STATUS) == [("success",)]
    assert "shallow" not in out.one("SELECT message FROM problems")


def test_none_of_the_clones_programs_is_run(seasons, tmp_path):
    program = tmp_path / "program"
    program.write_text(f"#!/bin/sh\ntouch {tmp_path}/ran\ncat")
    program.chmod(0o755)
    seasons.write(".gitattributes", "* filter=x diff=x")
    for key in (
        "core.fsmonitor",
        "filter.x.clean",
        "diff.x.textconv",
        "diff.external",
        "core.pager",
    ):
        seasons.git("config", key, str(program))
    seasons.path.write_bytes(seasons.path.read_bytes())
    assert seasons.out.update().rows(STATUS) == [("success",)]
    validate(Request([], seasons.root, base="HEAD~2"))
    assert not (tmp_path / "ran").exists()
