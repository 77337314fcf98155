import json

import pandas as pd

from hub_pipeline_tests.support.hubs import ROUND, forecast, observe


def test_the_files_hold_what_was_known_stay_in_their_folder_and_go_when_switched_off(hub):
    hub.submit("a-one", forecast())
    hub.submit("b-one", forecast(2))
    observe(hub, [("US", -1, 20, -1), ("US", -1, 25, 9), ("US", 1, 30, 9)])
    hub.configure(dashboards=True, evaluations=[{"name": "../up", "except": {"horizon": 2}}])
    folder = hub.out.update(with_files=True).folder / "dashboards"

    def read(name):
        return json.loads((folder / name).read_text())

    assert read(f"predtimechart/targets/cases_US_{ROUND}.json") == {
        "date": ["2024-12-28"],
        "y": [20],
    }
    assert read(f"predtimechart/forecasts/cases_06_{ROUND}.json")["hub-median"]["q0.5"] == [45, 45]
    options = read("predevals/predevals-options.json")
    ((target,), (chosen,)) = options["targets"], options["eval_sets"]
    assert chosen["task_filters"] == {"horizon": [1], "origin_date": [ROUND]}
    for by in ["", *target["disaggregate_by"]]:
        scores = pd.read_csv(
            folder / "predevals/scores/cases" / chosen["eval_set_name"] / by / "scores.csv"
        )
        assert list(scores) == ["model_id", *filter(None, [by]), *target["metrics"], "n"]
    assert "/" not in chosen["eval_set_name"] and "wis_relative_skill" in target["metrics"]
    hub.configure()
    hub.out.update(with_files=True)
    assert not [path for path in folder.rglob("*") if path.is_file()]
