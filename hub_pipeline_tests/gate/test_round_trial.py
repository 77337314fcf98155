import pytest

from hub_pipeline.common.budget import Budget
from hub_pipeline.examples.hub_files import optional, required
from hub_pipeline.gate.round_trial import round_faults
from hub_pipeline.hub.loading import load_hub
from hub_pipeline_tests.support.hubs import ROUND, days_after


def faults(hub):
    hub.save_tasks()
    found = round_faults(load_hub(hub.root, None), Budget())
    return [(fault.check.severity, fault.case) for fault in found]


def test_a_date_that_is_not_declared_as_derived_is_named(hub):
    del hub.blocks[1:]
    hub.blocks[0]["task_ids"]["horizon"] = required([1, 2])
    assert faults(hub) == []
    del hub.tasks["rounds"][0]["derived_task_ids"]
    ((severity, case),) = faults(hub)
    assert severity == "error" and 'add "derived_task_ids": ["target_end_date"]' in case


@pytest.mark.parametrize(
    ("weeks", "horizons", "severity", "expected"),
    [
        (
            [1, 2, 3],
            required([1, 2]),
            "error",
            "'2025-02-01', so no file can pass the round '2025-01-18'",
        ),
        (
            [2, 3, 4],
            required([1, 2]),
            "error",
            "'2025-01-11', so no file can pass the round '2025-01-04'",
        ),
        ([1, 2], optional([1, 2]), "error", "no file can pass the round '2025-01-18'"),
        ([1, 2, 3], optional([1, 2]), "warning", "'2025-02-01', so some horizons cannot be sent"),
    ],
)
def test_a_forgotten_date_is_named(hub, weeks, horizons, severity, expected):
    hub.configure(rules={"target_end_date": {"from": "origin_date"}})
    del hub.blocks[1:]
    hub.blocks[0]["task_ids"]["horizon"] = horizons
    hub.blocks[0]["task_ids"]["target_end_date"] = optional(
        [days_after(ROUND, 7 * n) for n in weeks]
    )
    ((found, case),) = faults(hub)
    assert found == severity and expected in case
