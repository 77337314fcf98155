import json
import re
from itertools import product

import pandas as pd

from hub_pipeline_tests.support.hubs import ORIGIN, ROUND, ROUNDS, forecast, observe, trajectories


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


def implied_files(folder):
    """What the two pages ask for, by any choice of their menus."""
    options = json.loads((folder / "predtimechart/predtimechart-options.json").read_text())
    for target, menus in options["task_ids"].items():
        choices = [[one["value"] for one in menus[name]] for name in sorted(menus)]
        for day, labels in product(
            {*options["available_as_ofs"][target], options["current_date"]}, product(*choices)
        ):
            name = re.sub(r"[^\w-]", "-", f"{target}_{'-'.join(labels)}_{day}")
            yield from (f"predtimechart/{kind}/{name}.json" for kind in ("forecasts", "targets"))
    options = json.loads((folder / "predevals/predevals-options.json").read_text())
    assert options["targets"] and options["eval_sets"]
    for target, chosen in product(options["targets"], options["eval_sets"]):
        for by in ["", *target["disaggregate_by"]]:
            names = [target["target_id"], chosen["eval_set_name"], by]
            yield f"predevals/scores/{'/'.join(names)}/scores.csv"


def test_every_file_that_the_options_imply_exists_before_and_after_the_first_scores(hub):
    hub.submit("a-one", forecast(locations=["US"]))
    hub.submit("a-one", forecast(1, ROUNDS[1]), ROUNDS[1])
    evaluations = [{"name": "all"}, {"name": "far", "only": {"horizon": 2}}]
    hub.configure(dashboards=True, evaluations=evaluations)
    folder = hub.out.folder / "dashboards"
    for rows in ([("NA", -1, 7)], [("NA", -1, 7), ("US", 1, 30), ("US", 2, 30)]):
        observe(hub, rows)
        hub.out.update(with_files=True)
        assert [name for name in implied_files(folder) if not (folder / name).is_file()] == []
    never_forecast = folder / f"predtimechart/targets/cases_NA_{ROUND}.json"
    assert json.loads(never_forecast.read_text())["y"] == [7]


def test_a_scenario_hub_opens_on_a_chart_under_the_name_that_the_site_asks_for(scenarios):
    scenarios.submit("a-one", trajectories().query("location == '06'"))
    scenarios.configure(dashboards=True)
    folder = scenarios.out.update(with_files=True).folder / "dashboards"
    assert [name for name in implied_files(folder) if not (folder / name).is_file()] == []
    options = json.loads((folder / "predtimechart/predtimechart-options.json").read_text())
    assert options["initial_task_ids"] == {
        "age_group": "0-130",
        "location": "06",
        "scenario_id": "A-1",
    }
    chart = folder / f"predtimechart/forecasts/inc-hosp_0-130-06-A-1_{ORIGIN}.json"
    assert json.loads(chart.read_text()).keys() == {"a-one", "hub-median"}
