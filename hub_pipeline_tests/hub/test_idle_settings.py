import pytest

from hub_pipeline.hub.loading import load_hub
from hub_pipeline_tests.support.hubs import forecast


def ensemble(**keys):
    return {"ensembles": [{"id": "hub-x", **keys}]}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (
            {"baseline": "team-base"},
            "baseline: the hub has no model 'team-base'; did you mean 'Team-base'?",
        ),
        (ensemble(members={"exclude": "Team-bsae"}), "did you mean 'Team-base'?"),
        (ensemble(members={"metadata": {"licence": "MIT"}}), "did you mean 'license'?"),
        (ensemble(members={"metadata": {"license": "MIT"}}), "no model has the license 'mit'"),
        (ensemble(only={"target": "casse"}), "has the target 'casse'; did you mean 'cases'?"),
        (
            {"evaluations": [{"name": "x", "rounds": {"until": "2020-01-01"}}]},
            "no round lies between",
        ),
        ({"baseline": "hub-x", **ensemble(members={"exclude": "team-BASE"})}, None),
    ],
)
def test_a_setting_that_does_nothing_is_a_warning(hub, settings, expected):
    hub.submit("Team-base", forecast())
    hub.configure(**settings)
    found = [
        (problem.severity, expected in problem.message) for problem in load_hub(hub.root).problems
    ]
    assert found == [("warning", True)] * bool(expected)
