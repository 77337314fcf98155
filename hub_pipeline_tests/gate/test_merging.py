"""The gate judges what the merge would leave. HUB_MERGES=100 tries more branches than these."""

import hashlib
import os
import random
import subprocess

import pytest

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.gate.request import Request, validate
from hub_pipeline.validation.findings import verdict_of
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, failed, forecast, moment, observe

SERIES = "target-data/time-series.csv"
MODELS = ["a-one", "b-one"]
POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'ab' * 32}\nsize 9\n"


def vintage(day, value=30):
    return [("US", week, value, day) for week in range(-4, 0)]


@pytest.fixture(autouse=True)
def _a_branch(hub):
    hub.configure(maintainers=["Bot"])
    hub.describe("a-one", designated_github_users=["ada"])
    hub.describe("b-one", designated_github_users=["bob"])
    observe(hub, vintage(-3) + vintage(-2))
    hub.commit()
    hub.git("checkout", "-b", "request")


def on_main(hub, change):
    hub.git("checkout", "main")
    change()
    hub.commit()
    hub.git("checkout", "request")


def judged(hub, round_id=ROUND, **options):
    request = Request([], hub.root, base="main", sent_at=moment(f"{round_id} 10:00"), **options)
    hub.results = validate(request)
    return verdict_of(hub.results), *sorted({n for one in hub.results for n in failed(one)})


def state_of(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: hashlib.md5(path.read_bytes()).digest() for path in files}


def test_a_second_file_for_a_round_fails_on_the_head_and_on_the_merge_commit(hub):
    path = hub.submit("a-one", forecast(), ending="parquet")
    hub.commit()
    on_main(hub, lambda: hub.submit("a-one", forecast()))
    before = state_of(hub.root)
    assert judged(hub) == ("fail", "file_n")
    assert (state_of(hub.root), hub.results[0].location) == (before, path)
    hub.git("merge", "--no-edit", "main")
    assert judged(hub) == ("fail", "file_n")


def test_a_file_that_was_squashed_into_main_is_no_change(hub):
    hub.submit("a-one", forecast())
    hub.commit()
    on_main(hub, lambda: hub.submit("a-one", forecast()))
    hub.submit("a-one", forecast(1, ROUNDS[1]), ROUNDS[1])
    assert (judged(hub, ROUNDS[1]), len(hub.results)) == (("pass",), 1)


def test_a_conflict_fails_and_says_how_to_update_the_branch(hub):
    hub.submit("a-one", forecast())
    hub.commit()
    on_main(hub, lambda: hub.submit("a-one", forecast(2)))
    assert judged(hub) == ("fail", "merge_conflict")
    assert "git merge main" in hub.results[0].findings[0].message


def test_metadata_and_observations_come_from_the_target(hub):
    def move_on():
        hub.describe("c-new", designated_github_users=["cy"])
        observe(hub, vintage(-3) + vintage(-2) + vintage(-1, 300))

    hub.submit("c-new", forecast(10))
    (hub.root / "model-metadata/c-new.yml").unlink()
    hub.commit()
    on_main(hub, move_on)
    assert judged(hub, author="cy") == ("pass",)
    observe(hub, vintage(-3) + vintage(-2) + vintage(-1, 300) + vintage(0, 1))
    assert judged(hub, author="cy") == ("review", "observations_changed")


@pytest.mark.parametrize(
    ("rows", "author", "verdict"),
    [
        (vintage(-3) + vintage(-2) + vintage(-1, 31), None, "pass"),
        (vintage(-3) + vintage(-2) + vintage(-1, 31), "bot", "pass"),
        (vintage(-3) + vintage(-2) + vintage(-1, 31), "ada", "review"),
        (vintage(-3, 31) + vintage(-2), "bot", "review"),
        (vintage(-3) + vintage(-2) + [("06", -1, 5, -3)], "bot", "review"),
        (vintage(-2) + vintage(-1), "bot", "review"),
        (vintage(-3), "bot", "review"),
        (vintage(-3) + vintage(-2) + vintage(50_000), "bot", "review"),
        ([row[:3] for row in vintage(0)], "bot", "review"),
    ],
)
def test_who_may_change_which_observations(hub, rows, author, verdict):
    observe(hub, rows)
    assert (
        judged(hub, author=author)[:2]
        == (verdict, "observations_changed")[: 2 - (verdict == "pass")]
    )


@pytest.mark.parametrize(("day", "verdict"), [(0, "pass"), (-5, "review")])
def test_a_hub_that_keeps_one_vintage_may_replace_it_by_a_later_one(hub, day, verdict):
    on_main(hub, lambda: observe(hub, vintage(-2)))
    observe(hub, vintage(day, 40))
    assert judged(hub)[0] == verdict


def test_nobody_makes_themselves_a_maintainer(hub):
    hub.configure(maintainers=["ada"])
    observe(hub, vintage(-3) + vintage(-2) + vintage(-1))
    assert "observations_changed" in judged(hub, author="ada")


@pytest.mark.parametrize("old", [POINTER, "no,table"])
def test_observations_whose_old_content_cannot_be_read_need_a_review(hub, old):
    on_main(hub, lambda: hub.write(SERIES, old))
    observe(hub, vintage(0))
    assert judged(hub) == ("review", "not_checked")


def test_a_submission_is_not_passed_without_the_observations_in_git_lfs(hub):
    on_main(hub, lambda: hub.write(SERIES, POINTER))
    hub.submit("a-one", forecast(1000))
    assert judged(hub) == ("review", "not_checked")


def test_only_the_gate_refuses_an_old_git(hub, tmp_path, monkeypatch):
    real = subprocess.check_output(["which", "git"], text=True).strip()
    script = (
        f'#!/bin/sh\ncase "$*" in *" version") echo git version 2.34.1;; *) exec {real} "$@";; esac'
    )
    (tmp_path / "git").write_text(script)
    (tmp_path / "git").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert hub.file_result(forecast()).is_accepted
    with pytest.raises(PipelineError, match=r"needs git 2\.38"):
        judged(hub)


def random_change(hub, rng, models):
    model = rng.choice(models)
    kind = rng.choice(["send"] * 5 + ["remove", "describe", "other ending", "observe", "rewrite"])
    if kind == "send":
        rows = forecast(rng.choice([1, 1, 1, 2, -1]))
        hub.submit(model, rows, ending=rng.choice(["csv", "csv", "parquet"]))
    elif kind == "remove":
        for path in hub.root.glob(f"model-output/{model}/*"):
            path.unlink()
    elif kind == "describe":
        hub.describe(model, designated_github_users=["ada", "bob"], methods=str(rng.random()))
    elif kind == "other ending":
        hub.write(f"model-metadata/{model}.yaml", "license: CC0-1.0")
    elif kind == "observe":
        observe(hub, vintage(-3) + vintage(-2) + vintage(rng.choice([-1, 0]), 31))
    else:
        observe(hub, vintage(-3) + vintage(-2, 33))


def results_of(hub):
    out = hub.out.update()
    return (
        dict(out.rows("SELECT file, status <> 'error' FROM submissions")),
        out.rows("FROM model_output WHERE model_id <> 'a-one' ORDER BY ALL"),
        set(out.rows("SELECT as_of, date, observation FROM target_data")),
    )


def test_a_pass_means_that_the_merge_does_no_harm(hub):
    hub.configure(deadlines={"keep": False}, maintainers=["ada"], ensembles=[])
    hub.submit("b-one", forecast())
    start = hub.commit()
    verdicts = set()
    for seed in range(int(os.environ.get("HUB_MERGES", 16))):
        rng = random.Random(seed)
        for branch, models in [("main", MODELS), ("request", ["a-one"] * 4 + ["b-one"])]:
            hub.git("checkout", "-B", branch, start)
            for _ in range(rng.randint(1, 2)):
                random_change(hub, rng, models)
            hub.commit()
        verdicts.add(verdict := judged(hub, author="ada")[0])
        if verdict != "pass":
            continue
        hub.git("checkout", "main")
        hub.out.warehouse.unlink(missing_ok=True)
        accepted, others, vintages = results_of(hub)
        hub.git("merge", "--no-ff", "--no-edit", "request")
        if not list(hub.root.glob("model-output/*/*")):
            continue
        accepted_after, others_after, vintages_after = results_of(hub)
        assert all(now or accepted.get(file) is False for file, now in accepted_after.items()), seed
        if "ada" not in hub.git("show", "HEAD^:model-metadata/b-one.yml"):
            assert others_after == others, seed
        days = {as_of for as_of, *_ in vintages}
        assert {row for row in vintages_after if row[0] in days} == vintages, seed
    assert verdicts == {"pass", "review", "fail"}
