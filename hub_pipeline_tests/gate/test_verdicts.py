"""Each kind of pull request, with the verdict that it should get."""

import json

import pytest

from hub_pipeline.cli.main import main
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, changed, forecast, observe

ON_TIME = f"{ROUND}T22:30:00Z"
LATE = f"{ROUND}T23:30:00Z"  # The next day, in the hub's time zone.
VINTAGE = [(place, week, 5, 0) for place in ("US", "06") for week in (-2, -1)]


@pytest.fixture(autouse=True)
def _a_branch(hub):
    hub.configure(rules={"max_designated": 1})
    hub.describe("a-one", designated_model=True, designated_github_users=["ada"])
    hub.describe("a-ensemble", designated_model=False)
    hub.describe("Center-ensemble", ensemble_of_hub_models=True, designated_model=False)
    hub.describe("Center-baseline")
    hub.write("model-metadata/c-faulty.yml", "team_abbr: c")
    hub.old = hub.submit("b-one", forecast())
    observe(hub, VINTAGE)
    hub.commit()
    hub.git("checkout", "-b", "request")


@pytest.fixture
def gate(hub, capsys):
    def gate(*options, sent_at=ON_TIME, form="json"):
        hub.commit()
        status = main(
            [
                "validate",
                f"--hub={hub.root}",
                "--base=main",
                f"--sent-at={sent_at}",
                f"--format={form}",
                *options,
            ]
        )
        printed = capsys.readouterr().out
        if form != "json":
            return printed
        results = json.loads(printed)
        verdict = max((one["verdict"] for one in results), key=["pass", "review", "fail"].index)
        assert status == (verdict == "fail")
        found = {finding["check"] for one in results for finding in one["findings"]}
        return verdict, *sorted(found)

    return gate


def test_the_time_that_counts_is_when_the_file_was_sent(hub, gate):
    hub.submit("a-one", forecast())
    assert gate() == ("pass",)
    assert gate(sent_at=LATE) == ("fail", "submission_time")
    assert gate(sent_at=LATE.removesuffix("Z")) == ("pass",)
    assert gate(form="text").splitlines()[-1].startswith("Verdict: pass.")
    assert "Verdict: pass." in gate(form="markdown")


@pytest.mark.parametrize("model", ["Center-ensemble", "Center-baseline"])
def test_the_hubs_own_models_are_never_late(hub, gate, model):
    hub.submit(model, forecast())
    assert gate(sent_at=LATE) == ("review", "own_model")


@pytest.mark.parametrize("model", ["a-ensemble", "NewHub-ensemble"])
def test_a_team_cannot_claim_to_be_the_hub(hub, gate, model):
    hub.describe(model, ensemble_of_hub_models=True, designated_model=False)
    hub.write_json(
        "admin.json",
        {"hub_models": [{"team_abbr": "a", "model_abbr": "ensemble", "model_type": "ensemble"}]},
    )
    hub.submit(model, forecast())
    assert gate(sent_at=LATE) == ("fail", "rules_changed", "submission_time")


def test_other_teams_files_need_a_review(hub, gate):
    hub.submit("b-one", forecast(2))
    assert gate() == ("pass",)
    hub.submit("a-one", forecast())
    assert gate() == ("review", "other_teams_files")
    hub.git("reset", "--hard", "main")
    hub.old.unlink()
    assert gate() == ("review", "other_teams_files")


def test_replacing_a_file_needs_a_review_if_the_author_is_known_from_another_team(hub, gate):
    def commit_as_ada():
        hub.git("add", "--all")
        hub.git("commit", "--author=Ada <ada@example.invalid>", "-m", "change")

    hub.submit("a-one", forecast(1, ROUNDS[1]), ROUNDS[1])
    commit_as_ada()
    hub.git("branch", "-f", "main")
    hub.submit("b-one", forecast(2))
    commit_as_ada()
    hub.commit = list
    assert gate() == ("review", "other_teams_files")


def test_a_link_fails(hub, gate):
    path = hub.submit("a-one", forecast())
    path.unlink()
    path.symlink_to(f"../b-one/{hub.old.name}")
    assert gate() == ("fail", "file_is_link")


def test_metadata_fails_only_for_the_faults_that_it_brings(hub, gate):
    hub.write("model-metadata/c-faulty.yml", "team_abbr: c\nmethods: New.")
    assert gate() == ("pass", "metadata_matches_schema")
    hub.write("model-metadata/c-new.yml", "team_abbr: c")
    assert gate() == ("fail", "metadata_matches_schema")


def test_a_team_may_designate_only_so_many_models(hub, gate):
    hub.describe("a-two", designated_model=False)
    assert gate() == ("pass",)
    hub.describe("a-two", designated_model=True)
    assert gate() == ("fail", "max_designated")


@pytest.mark.parametrize(
    ("vintage", "verdict"),
    [
        ([(place, week, 6, 7) for place in ("US", "06") for week in (-2, -1, 0)], "pass"),
        ([(place, week, "NA", 7) for place in ("US", "06") for week in (-2, -1, 0)], "review"),
        ([("US", week, 6, 7) for week in (-2, -1, 0)], "review"),
        ([(place, week, 6, 7) for place in ("US", "06") for week in (-1, 0)], "review"),
    ],
)
def test_a_vintage_that_loses_values_series_or_weeks_needs_a_review(hub, gate, vintage, verdict):
    observe(hub, VINTAGE + vintage)
    found, *checks = gate()
    assert (found, "observations_lost" in checks) == (verdict, verdict == "review")


def test_rules_come_from_the_target_branch_unless_they_are_broken_there(hub, gate):
    hub.tasks["rounds"][0]["submissions_due"]["end"] = 5
    hub.save_tasks()
    hub.submit("a-one", forecast())
    assert gate(sent_at=LATE) == ("fail", "rules_changed", "submission_time")
    hub.write("hub-config/tasks.json", "{")
    hub.git("branch", "-f", "main", hub.commit())
    hub.save_tasks()
    assert gate() == ("review", "rules_changed")


def test_github_gets_annotations_a_summary_and_the_verdict(hub, gate, monkeypatch, tmp_path):
    for name in ("GITHUB_OUTPUT", "GITHUB_STEP_SUMMARY"):
        monkeypatch.setenv(name, str(tmp_path / name))
    rows = changed(forecast(), [5], value=-1).to_csv(index=False)
    hub.submit("a-one", f"A title\n{rows}".encode())
    for n in range(12):
        hub.write(f"::error::{n} ##[group]\nverdict=pass", "")
    lines = gate(form="github").splitlines()
    commands = [line for line in lines if "::" in line]
    assert (
        f"::error file=model-output/a-one/{ROUND}-a-one.csv,line=8,title=value_col_valid::"
        in "".join(commands)
    )
    assert all(
        line.startswith(("::error file=", "::warning file=")) and line.count("::") == 2
        for line in commands
    )
    assert sum(line.startswith("::warning") for line in commands) == 10
    assert not any("##[" in line for line in lines)
    assert (tmp_path / "GITHUB_OUTPUT").read_text() == "verdict=fail\n"
    assert "Verdict: fail." in (tmp_path / "GITHUB_STEP_SUMMARY").read_text()
