"""What a run tells the operator, and how it keeps a clone up to date."""

import json
import shutil
import subprocess

import dagster as dg

from hub_pipeline.notifications import webhook
from hub_pipeline.orchestration.resource import NOTIFIED_TAG
from hub_pipeline_tests.conftest import SECRET
from hub_pipeline_tests.support.dagster_checks import definitions
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast
from hub_pipeline_tests.support.warehouses import Output


def test_the_summary_is_what_changed_and_a_quiet_run_repeats_none_of_it(hub, run):
    for model in ("a-one", "b-one", "c-one"):
        hub.submit(model, forecast())
    hub.submit("d-bad", forecast().drop(index=0))
    assert f"Newly rejected:\n  d-bad/{ROUND}-d-bad.csv (req_vals)" in run("--quiet").out
    assert run("--quiet") == ("", "")
    hub.submit("d-bad", forecast())
    hub.submit("a-one", forecast(1, ROUNDS[1]), ROUNDS[1])
    hub.submit("d-bad", forecast(1, ROUNDS[1]), ROUNDS[1])
    shutil.rmtree(hub.root / "model-output/c-one")
    hub.write("target-data/time-series.csv", "nothing\n1")
    run_summary = json.loads(run("--format", "json").out)
    assert (run_summary["newly_rejected"], run_summary["mended"]) == (
        [],
        [f"d-bad/{ROUND}-d-bad.csv"],
    )
    assert (run_summary["removed"], run_summary["missing"]) == (
        [f"c-one/{ROUND}-c-one.csv"],
        ["b-one"],
    )
    assert [[row["model_id"] for row in run_summary[key]] for key in ("joined", "left")] == [
        ["d-bad"],
        ["b-one", "c-one"],
    ]
    assert [problem["area"] for problem in run_summary["new_problems"]] == ["target_data"]
    assert run("--quiet", "--format", "markdown").out == ""


def test_the_webhook_hears_summary_and_failures_and_its_address_is_stored_nowhere(hub, run, server):
    hub.submit("a-bad", forecast().assign(location="<!channel>"))
    run("--notify", server.url)
    server.status = 500
    hub.configure(rulez={})
    messages = run("--notify", server.url, status=2).err
    assert "it answered with status 500" in messages
    assert "Newly rejected" in server.posts[0] and "&lt;!channel&gt;" in server.posts[0]
    assert len(server.posts) == 4 and "did you mean 'rules'" in server.posts[1]
    stored = [path.read_bytes() for path in hub.out.folder.rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in content for content in [*stored, messages.encode()])


def test_a_scheduled_run_posts_too_without_its_address_in_the_definitions(hub, server):
    hub.submit("a-one", forecast())
    loaded = definitions(hub, notify=server.url)
    job = loaded.resolve_job_def("hub_nightly")
    assert job.execute_in_process().success
    assert "1 file, of which 0 rejected" in server.posts[0]
    assert SECRET not in repr([job.get_job_snapshot(), loaded.resources])
    hub.configure(rulez={})
    assert not job.execute_in_process(raise_on_error=False).success
    assert len(server.posts) == 2 and "failed" in server.posts[1]


def test_a_webhook_that_never_answers_is_given_up(server, monkeypatch):
    monkeypatch.setattr(webhook, "_SECONDS", 0.2)
    monkeypatch.setenv("OURS", server.url)
    server.may_answer.clear()
    assert webhook.post("$OURS", "text") in (
        "it gave no answer in 0.2 seconds",
        "it could not be reached (TimeoutError)",
    )
    assert webhook.post("${NOT_SET}", "text") == "the variable NOT_SET is not set"


def test_a_pull_fast_forwards_without_hooks_and_a_failed_one_is_only_a_problem(hub, tmp_path):
    hub.submit("a-one", forecast())
    hub.commit()
    subprocess.run(["git", "clone", "-q", hub.root, tmp_path / "clone"], check=True)
    hook = tmp_path / "clone/.git/hooks/post-merge"
    hook.write_text(f"#!/bin/sh\ntouch {tmp_path}/ran")
    hook.chmod(0o755)
    hub.submit("b-one", forecast())
    hub.commit()
    out, count = Output(tmp_path / "clone", tmp_path / "out"), "SELECT count(*) FROM submissions"
    assert (out.update().one(count), out.update(pull=True).one(count)) == (1, 2)
    assert not (tmp_path / "ran").exists()
    shutil.rmtree(hub.root)
    assert "could not be fast-forwarded" in out.update(pull=True).one(
        "SELECT message FROM problems WHERE area = 'pull'"
    )


def test_a_fresh_checkout_elsewhere_validates_nothing_again(hub, tmp_path):
    hub.submit("a-one", forecast())
    hub.submit("b-bad", forecast().drop(index=0))
    hub.write("target-data/latest.csv", "target,location,week,count\ncases,US,2025-01-11,30")
    hub.commit()
    hub.out.update(with_files=True)
    subprocess.run(["git", "clone", "-q", hub.root, tmp_path / "elsewhere"], check=True)
    shutil.copytree(hub.out.folder, tmp_path / "restored", copy_function=shutil.copyfile)
    out = Output(tmp_path / "elsewhere", tmp_path / "restored")
    before = out.warehouse.stat().st_ino
    assert out.update(with_files=True).session.n_validated == 0
    assert out.warehouse.stat().st_ino == before


def test_a_run_that_dies_is_told_by_the_sensor_and_one_that_told_is_not_reported_twice(hub, server):
    loaded = definitions(hub, notify=server.url)
    job, sensor = (
        loaded.resolve_job_def("hub_nightly"),
        loaded.resolve_sensor_def("hub_failed_runs"),
    )
    with dg.DagsterInstance.ephemeral() as instance:
        for tags in ({}, {NOTIFIED_TAG: "true"}):
            run = instance.create_run_for_job(job, tags=tags)
            event = instance.report_run_failed(run, "Its process was killed.")
            context = dg.build_run_status_sensor_context(sensor.name, event, instance, run)
            sensor(context.for_run_failure())
    assert server.posts == ["*The run of hub failed.*\nIts process was killed."]


def test_news_that_was_refused_is_posted_by_the_next_run_and_only_once(hub, run, server):
    hub.submit("a-bad", forecast().assign(location="[click](https://example.org)"))
    server.status = 429
    assert "status 429. The next run tries again" in run("--notify", server.url).err
    assert len(server.posts) == 3
    server.status, server.statuses, server.posts = 200, [503], []
    run("--notify", server.url, "--quiet")
    run("--notify", server.url)
    first, second = server.posts
    assert first == second and "click" in first
    assert "](" not in first and "://" not in first
    assert server.agent.startswith("hub-pipeline/")


def test_a_redirect_is_no_success_and_a_refused_text_holds_up_no_other(server, tmp_path):
    server.statuses = [302, 400]
    assert "a redirect" in webhook.post(server.url, "text")
    outbox = webhook.Outbox(tmp_path / "untold.json")
    outbox.add("too long")
    outbox.add("short")
    assert "400" in outbox.deliver(server.url)
    assert webhook.Outbox(tmp_path / "untold.json").deliver(server.url) is None
    assert server.posts == ["text", "too long", "short", "too long"]
