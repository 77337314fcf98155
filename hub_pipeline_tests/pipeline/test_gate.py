import subprocess
from datetime import UTC, datetime

from hub_pipeline.pipeline.gate import Request, validate
from hub_pipeline_tests.support.hubs import ROUND, days_after, failed, forecast, save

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
    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        subprocess.run(
            ["git", *identity, *arguments], cwd=hub.root, check=True, capture_output=True
        )

    def verdicts():
        found = validate(Request([], hub.root, base="HEAD~1"))
        return {v.file.removesuffix(".csv").rpartition("-")[2]: failed(v) for v in found}

    paths = {name: hub.submit(f"a-{name}", forecast()) for name in ("kept", "edited", "removed")}
    git("init")
    git("add", ".")
    git("commit", "-m", "before")
    hub.submit("a-edited", forecast(2))
    hub.submit("a-added", forecast())
    paths["removed"].unlink()
    (hub.root / "model-metadata/a-removed.yml").unlink()
    git("add", ".")
    git("commit", "-m", "after")
    always = {"added": set(), "added.yml": set(), "removed.yml": {"valid_file_status"}}
    assert verdicts() == always | {name: {"valid_file_status"} for name in ("edited", "removed")}
    open_window(hub)
    assert verdicts() == always | {"edited": set()}
