from dataclasses import replace

import pytest

from hub_pipeline.common.budget import Budget
from hub_pipeline.history.loading import load_timeline
from hub_pipeline.validation.batch import Batch, validate_batch
from hub_pipeline.validation.checks import CHECKS
from hub_pipeline.validation.dispatch import build_job, validate_jobs
from hub_pipeline.validation.explain import Detail
from hub_pipeline.validation.formats import rule_set_for
from hub_pipeline.validation.rule_set import WindowCheck
from hub_pipeline_tests.support.hubs import failed, finding, forecast, trajectories
from hub_pipeline_tests.validation.faults import FAULTS

# What fails before there are rows, the operator's own suite, and news that is no verdict.
OUTSIDE_THE_SUITES = {
    *("file_exists", "file_name", "round_id_valid", "file_read", "results_layout", "valid_config"),
    *("expectations", "pairing_info"),
}
# These validate files without rows: see test_gate.py.
ONLY_AT_THE_GATE = {
    "opt_check_metadata_team_max_model_n",
    "rules_changed",
    "other_files",
    "file_is_link",
    "other_teams_files",
    "own_model",
    "observations_lost",
    "observations_changed",
    "merge_conflict",
    "not_checked",
    "max_designated",
    "designated_github_users",
}
# A missing round column is also a missing column.
ALSO_FAILS = {
    "unique_round_id": {"unusual_date"},
    "match_round_id": {"unusual_date"},
    "derived_task_id_vals": {"unusual_date"},
    "valid_round_id_col": {"colnames"},
}


def test_every_check_has_a_faulty_file():
    sections = ("A hub's own files", "Plausibility")
    tested_elsewhere = {name for name, check in CHECKS.items() if check.section in sections}
    assert FAULTS.keys() == CHECKS.keys() - ONLY_AT_THE_GATE - tested_elsewhere


def test_the_unbroken_files_pass(hub, tmp_path):
    assert hub.file_result(forecast()).findings == []


def test_unbroken_trajectories_pass(scenarios):
    assert scenarios.file_result(trajectories()).status == "success"


@pytest.mark.parametrize("check", FAULTS)
def test_a_file_fails_the_check_alone_and_passes_without_its_expectation(check, tmp_path):
    root, path, changes = FAULTS[check](tmp_path / "hub")
    hub = load_timeline(root, None).hub
    (submission,) = [s for s in hub.files.submissions if path in [part.path for part in s.parts]]
    if "window" in changes:
        changes = {"window": WindowCheck(*changes["window"])}
    job = replace(build_job(hub, submission), **changes)
    results = validate_jobs(hub, [job], tmp_path, Budget(), Detail())
    (file_result,) = [file_result for result in results for file_result in result.file_results]
    others = ALSO_FAILS.get(check, set())
    assert finding(file_result, check).severity == CHECKS[check].severity
    assert failed(file_result) - {check} == others
    if check in OUTSIDE_THE_SUITES:
        return

    rules = hub.rules[submission.round_id]
    suites = [
        replace(suite, probes=tuple(m for m in suite.probes if m.check.name != check))
        for suite in rule_set_for(rules).suites()
    ]
    (lenient,) = validate_batch(Batch(rules, (job,), tmp_path), suites).file_results
    assert check not in {found.check for found in lenient.findings}
    assert failed(lenient) == others
