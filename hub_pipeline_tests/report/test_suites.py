import json

import great_expectations as gx

from hub_pipeline_tests.support.hubs import ORIGIN, trajectories


def test_the_written_suites_load_in_great_expectations(scenarios):
    scenarios.submit("a-one", trajectories())
    folder = scenarios.out.update(with_files=True).folder / "expectations"
    suites = {
        path.name: gx.ExpectationSuite(**json.loads(path.read_text())) for path in folder.iterdir()
    }
    assert suites.keys() == {
        f"{ORIGIN}.{name}.json" for name in ("format", "grouping", "plausibility")
    }
    by_column = {e.column: e for e in suites[f"{ORIGIN}.format.json"].expectations}
    assert by_column["location: labels"].value_set == ["US", "06"]
