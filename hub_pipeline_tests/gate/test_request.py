from datetime import UTC, datetime

import yaml

from hub_pipeline.gate.request import Request, validate
from hub_pipeline_tests.support.hubs import ROUND, days_after, failed, forecast, moment, save

TODAY = str(datetime.now(UTC).date())


def open_window(hub):
    hub.tasks["rounds"][0]["submissions_due"] = {
        "start": days_after(TODAY, -2),
        "end": days_after(TODAY, 2),
    }
    hub.save_tasks()


def test_the_window_is_checked_only_when_asked(hub):
    hub.submit("a-one", forecast())
    assert list(map(failed, hub.file_results(check_window=True).values())) == [{"submission_time"}]
    open_window(hub)
    assert list(map(failed, hub.file_results(check_window=True).values())) == [set()]


def test_a_staging_database_may_lie_anywhere(hub, tmp_path):
    hub.describe("a-one")
    save(forecast(), tmp_path / "drafts" / f"{ROUND}-a-one.csv")
    file_results = hub.file_results(tmp_path / "drafts", tmp_path / f"{ROUND}-a-gone.csv")
    assert list(map(failed, file_results.values())) == [set(), {"file_exists"}]


def test_a_metadata_file_is_validated_by_itself(hub):
    (file_result,) = validate(Request([hub.write("model-metadata/a-one.yml", "team_abbr: a")]))
    assert (file_result.file, failed(file_result)) == (
        "model-metadata/a-one.yml",
        {"metadata_matches_schema"},
    )


def test_a_pull_request_may_change_output_only_within_its_window(hub):
    def file_results(**options):
        found = validate(Request([], hub.root, base="HEAD~1", **options))
        return {v.file.removesuffix(".csv").rpartition("-")[2]: failed(v) for v in found}

    paths = {name: hub.submit(f"a-{name}", forecast()) for name in ("kept", "edited", "removed")}
    hub.commit()
    hub.submit("a-edited", forecast(2))
    hub.submit("a-added", forecast())
    paths["removed"].unlink()
    (hub.root / "model-metadata/a-removed.yml").unlink()
    hub.commit()
    always = {"added": set(), "added.yml": set(), "removed.yml": {"valid_file_status"}}
    assert file_results() == always | {
        name: {"valid_file_status"} for name in ("edited", "removed")
    }
    in_time = moment(f"{ROUND} 12:00")
    assert file_results(sent_at=in_time) == always | {
        "edited": set(),
        "removed": {"other_teams_files"},
    }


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
    assert list(map(failed, hub.file_results(*paths).values())) == [set(), set(), {call["n"]["fn"]}]


def test_a_window_may_follow_a_date_in_the_file(hub):
    days = [days_after(TODAY, n) for n in (-30, 1)]
    for block in hub.blocks:
        block["task_ids"]["issued"] = {"optional": days}
    hub.tasks["rounds"][0]["submissions_due"] = {"relative_to": "issued", "start": -3, "end": 1}
    hub.save_tasks()
    for model, day in zip(["a-closed", "b-open"], days, strict=True):
        hub.submit(model, forecast().assign(issued=day))
    assert list(map(failed, hub.file_results(check_window=True).values())) == [
        {"submission_time"},
        set(),
    ]
    hub.commit()
    hub.submit("a-closed", forecast().assign(issued=days[1]))
    assert list(map(failed, validate(Request([], hub.root, base="HEAD")))) == [
        {"valid_file_status"}
    ]


def test_a_committed_file_that_is_not_on_disk_is_no_success(hub):
    hub.describe("a-one")
    hub.commit()
    path = hub.submit("a-one", forecast())
    hub.commit()
    path.unlink()
    assert list(map(failed, validate(Request([], hub.root, base="HEAD~1")))) == [{"file_exists"}]
