"""History survives what people ordinarily do with git."""

import hashlib
import shutil

import pytest

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.examples.hub_files import output
from hub_pipeline.history.loading import load_timeline
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast, forecast_hub, moment, observe
from hub_pipeline_tests.support.warehouses import Output

LATER = "2025-09-01 10:00"
STORY = (
    "SELECT model_id, round_id, status, arrived_at, timing FROM submissions",
    "SELECT * FROM ensemble",
    "SELECT * FROM known_observations",
)


def story(root, folder):
    out = Output(root, folder).update()
    return [out.rows(f"{query} ORDER BY ALL") for query in STORY]


@pytest.fixture
def past(season):
    """Today's levels reject every file, and today's metadata would leave a member out."""
    season.blocks[0]["output_type"]["quantile"] = output([0.1, 0.5, 0.9], True)
    season.save_tasks()
    season.describe("a-one", designated_model=False)
    observe(season, [("US", -1, 500)])
    season.commit("2025-08-01 10:00")
    season.story = story(season.root, season.out.folder)
    # The model c-one starts far above the observations, which is a warning.
    assert {row[2::2] for row in season.story[0]} == {
        ("success", "on_time"),
        ("warning", "on_time"),
    }
    return season


def test_moving_the_files_and_then_the_hub(past):
    past.git("mv", "model-output", "data-processed")
    past.commit(LATER)
    assert story(past.root, past.out.folder) == past.story
    past.git("mv", "data-processed", "forecasts")
    past.write_json("admin.json", {"model_output_dir": "forecasts", "timezone": "Europe/Rome"})
    past.commit(LATER)
    folders = [path.name for path in past.root.iterdir() if path.name != ".git"]
    (past.root / "flu").mkdir()
    for folder in folders:
        past.git("mv", folder, "flu")
        past.commit(LATER)
    assert story(past.root / "flu", past.out.folder) == past.story


def test_another_hub_in_the_same_clone_lends_no_history(season, tmp_path):
    shutil.copytree(season.root, season.root / "copy", ignore=shutil.ignore_patterns(".git"))
    season.commit(LATER)
    assert {row[3:] for row in story(season.root / "copy", tmp_path / "out")[0]} == {
        (moment(LATER), None)
    }


def test_moving_the_files_into_git_lfs(past):
    contents = {path: path.read_bytes() for path in past.root.glob("model-output/*/*")}
    for path, content in contents.items():
        oid = hashlib.sha256(content).hexdigest()
        path.write_text(
            f"version https://git-lfs.github.com/spec/v1\noid sha256:{oid}\nsize {len(content)}\n"
        )
    past.commit(LATER)
    for path, content in contents.items():
        path.write_bytes(content)
    assert story(past.root, past.out.folder) == past.story


@pytest.mark.parametrize("is_pushed", [False, True])
def test_a_pull_that_swaps_the_parents(past, tmp_path, is_pushed):
    past.git("clone", ".", tmp_path / "clone")
    upstream, past.root = past.root, tmp_path / "clone"
    past.git("reset", "--hard", past.git("rev-list", "--max-parents=0", "HEAD").strip())
    past.write("NOTES.md", "Local.")
    past.commit(LATER)
    if is_pushed:
        past.git("pull", "--no-rebase", "--no-edit", upstream, "main", at=LATER)
        past.git("remote", "remove", "origin")
    else:
        past.git("merge", "origin/main", "-m", "Other words", at=LATER)
    assert story(past.root, tmp_path / "out") == past.story


def test_a_swap_that_cannot_be_seen_is_named(past):
    past.git("checkout", "-b", "side", past.git("rev-list", "--max-parents=0", "HEAD").strip())
    past.write("NOTES.md", "Local.")
    past.commit(LATER)
    past.git("merge", "main", "-m", "Other words", at=LATER)
    assert any("their earlier history is hidden" in message for _, _, message in past.problems())


def test_a_commit_cannot_date_itself_before_its_parent_nor_delay_its_children(season):
    season.send("z-late", 1, ROUNDS[0])
    season.commit("2025-01-01 10:00")
    season.commit("2099-01-01 10:00")
    season.send("z-late", 1, ROUNDS[2])
    season.commit("2025-01-19 10:00")
    query = "SELECT timing FROM submissions WHERE model_id = 'z-late' ORDER BY round_id"
    assert season.out.update().rows(query) == [("late",), ("on_time",)]


@pytest.mark.parametrize(
    ("loss", "cause"), [("owner", "dubious ownership"), ("folder", "no longer a git clone")]
)
def test_a_history_that_can_no_longer_be_read_refuses_the_run(past, monkeypatch, loss, cause):
    before = past.out.warehouse.read_bytes()
    if loss == "owner":
        monkeypatch.setenv("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1")
        for name in ("GIT_CONFIG_GLOBAL", "GIT_CONFIG_SYSTEM"):
            monkeypatch.setenv(name, "/dev/null")
    else:
        shutil.rmtree(past.root / ".git")
    with pytest.raises(PipelineError, match=cause):
        past.out.update()
    assert past.out.warehouse.read_bytes() == before


def test_a_clone_without_old_versions_says_what_to_fetch_and_recovers(season):
    season.configure(ensembles=[{"id": "hub-best", "weights": "skill"}])
    season.describe("c-one", designated_model=False)
    season.send("b-one", 3, ROUND)
    season.commit("2025-03-01 12:00")
    query = (
        "SELECT message FROM problems WHERE code = 'history_lacks_files' AND severity = 'warning'"
    )
    whole = season.out.update().contents()
    assert not season.out.rows(query)
    with season.lacking_old_versions():
        messages = str(season.out.update().rows(query))
    assert all(
        text in messages for text in ("c-one.yml", f"{ROUND}-b-one.csv", "git fetch --refetch")
    )
    assert season.out.update().contents() == whole


def test_two_hubs_that_move_in_one_commit_keep_their_own_histories(tmp_path):
    (tmp_path / "hubs").mkdir()
    for name, end in (("flu", -3), ("rsv", 3)):
        hub = forecast_hub(tmp_path / name)
        hub.tasks["rounds"][0]["submissions_due"]["end"] = end
        hub.save_tasks()
        hub.submit("a-one", forecast(10 + end))
    hub.root = tmp_path
    hub.commit("2024-12-30 10:00")
    hub.git("mv", "flu", "rsv", "hubs")
    hub.commit(LATER)
    closings = [load_timeline(tmp_path / "hubs" / n).round(ROUND).closed_at for n in ("flu", "rsv")]
    assert [closed.day for closed in closings] == [1, 7]


def test_a_teams_fork_that_is_merged_by_hand_is_not_the_main_line(season):
    season.git("checkout", "-b", "fork", "main~3")
    season.send("z-late", 1, ROUNDS[2])
    season.commit(f"{ROUNDS[2]} 09:00")
    season.git("checkout", "main")
    season.git("merge", "fork", "-m", "Merge branch 'main' of example.org:z/hub", at=LATER)
    late = "SELECT model_id FROM submissions WHERE timing <> 'on_time'"
    assert season.out.update().rows(late) == [("z-late",)]
