import re

import pytest
import yaml

from hub_pipeline.cli.main import main
from hub_pipeline.hub.settings import Settings
from hub_pipeline.ingest.documents import parse_yaml
from hub_pipeline_tests.support.hubs import failed, forecast, trajectories


def proposed(hub, capsys):
    before = sorted(hub.root.rglob("*"))
    assert main(["init", str(hub.root)]) == 0
    assert sorted(hub.root.rglob("*")) == before
    return capsys.readouterr().out


def test_what_is_certain_is_set_and_runs_as_it_is(hub, capsys):
    for model in ("a-one", "hub-baseline"):
        hub.submit(model, forecast())
    hub.write_json("admin.json", {"name": "Two\nlines: [of a title"})
    hub.write("target-data/latest.csv", "target,location,week,count\ncases,US,2025-01-11,30")
    hub.write("auxiliary-data/locations.csv", "location,location_name\nUS,Nation")
    text = proposed(hub, capsys)
    assert yaml.safe_load(text) == {
        "target_data": [
            {"files": "target-data/latest.csv", "columns": {"date": "week", "observation": "count"}}
        ],
        "baseline": "hub-baseline",
        "locations": {"file": "auxiliary-data/locations.csv"},
        "ensembles": [{"id": "hub-median", "method": "median"}],
    }
    hub.write("hub-config/pipeline.yml", text.replace("#members", "members"))
    assert {severity for severity, _, _ in hub.problems()} == {"info"}
    assert hub.out.rows("SELECT DISTINCT model_id FROM ensemble_members WHERE included") == [
        ("a-one",)
    ]


def test_a_scenario_hub_gets_a_pool_and_the_candidates_for_a_reference(scenarios, capsys):
    scenarios.submit("a-one", trajectories())
    text = proposed(scenarios, capsys)
    assert "#contrasts: {reference: FILL_IN}  # one of 'A-1', 'B-1' and 'C-1'" in text
    scenarios.write("hub-config/pipeline.yml", text)
    assert scenarios.out.update().one("SELECT count(DISTINCT ensemble_id) FROM ensemble") == 3
    pools = [(e.get("interpolation"), e.get("trim")) for e in yaml.safe_load(text)["ensembles"]]
    assert pools == [(None, None), ("linear", None), ("linear", 1)]


def test_a_scenario_hub_is_offered_the_rules_that_tasks_json_cannot_hold(scenarios, capsys):
    scenarios.submit("a-one", trajectories())
    scenarios.submit("a_very_long_team-one", trajectories().assign(value=1000.25))
    scenarios.write("auxiliary-data/locations.csv", "location,population\nUS,2000\n06,1000")
    text = proposed(scenarios, capsys)
    assert yaml.safe_load(text)["rules"] is None
    text = re.sub(r"#(?=max_|population|matched)", "", text)
    assert yaml.safe_load(text)["rules"]["matched_scenarios"] == [["A-1", "B-1", "C-1"]]
    scenarios.write("hub-config/pipeline.yml", text)
    sound, faulty = scenarios.file_results().values()
    assert (sound.is_accepted, faulty.is_accepted) == (True, False)
    assert failed(faulty) >= {"name_length", "n_decimal", "population"}


def test_the_best_ensemble_is_proposed_from_ten_members_on(hub, capsys):
    for n in range(9):
        hub.submit(f"team-m{n}", forecast())
    assert "hub-best" not in proposed(hub, capsys)
    hub.submit("team-last", forecast())
    assert yaml.safe_load(proposed(hub, capsys))["ensembles"][1] == {
        "id": "hub-best",
        "method": "linear_pool",
        "clip": 2,
        "weights": "skill",
        "training": {"weeks": 12, "half_life": 2, "scale": "log"},
    }


@pytest.mark.parametrize("table", [None, "location,week,a,b\nUS,2025-01-11,30,2"])
def test_deleting_any_lines_hash_leaves_a_valid_configuration(hub, capsys, table):
    hub.submit("a-one", forecast())
    hub.write(
        "target-data/oracle-output.csv", "target,location,date,oracle_value\ncases,US,2025-01-11,3"
    )
    if table:
        hub.write("target-data/wide.csv", table)
    text = proposed(hub, capsys)
    assert "It needs an entry under target_data" in text
    lines = text.splitlines()
    opened = [line.replace("#", "", line.lstrip().startswith("#")) for line in lines]
    for variant in [opened, *([*lines[:n], opened[n], *lines[n + 1 :]] for n in range(len(lines)))]:
        Settings.model_validate(parse_yaml("\n".join(variant).encode()))
    assert {"flat_baseline", "target_data"} <= yaml.safe_load("\n".join(opened)).keys()
