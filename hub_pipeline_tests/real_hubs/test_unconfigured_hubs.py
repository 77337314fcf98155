"""Hubs as a newcomer meets them: a clone, and no pipeline.yml."""

import re

import pytest

from hub_pipeline.history.loading import load_timeline
from hub_pipeline.hub.loading import load_hub
from hub_pipeline.run.proposing import proposed_settings
from hub_pipeline_tests.support.warehouses import Output

ERRORS = """
SELECT DISTINCT model_id, round_id, "check" FROM findings JOIN submissions USING (file)
WHERE severity = 'error' {} ORDER BY ALL
"""


def test_the_archive_of_the_flu_scenario_hub(real):
    out = real.update("flu-archive")
    assert out.rows(
        "SELECT model_id, round_id FROM submissions WHERE status <> 'error' ORDER BY ALL"
    ) == [
        ("CDDEP-FluCompModel", "2023-09-03"),
        ("Ensemble", "2023-09-03"),
        ("NIH-FluD", "2023-09-03"),
        ("NotreDame-FRED", "2023-09-03"),
        ("UT-ImmunoSEIRS", "2024-08-11"),
        ("UVA-FluXSim", "2023-09-03"),
    ]
    assert [
        row[1]
        for row in out.rows(
            ERRORS.format("AND model_id = 'CADPH-FluCAT' AND \"check\" = 'req_vals'")
        )
    ] == ["2023-09-03", "2024-08-11"]
    assert {row[2] for row in out.rows(ERRORS.format("AND file LIKE '%/2022-%'"))} == {
        "file_name",
        "round_id_valid",
    }
    assert out.rows(
        "SELECT DISTINCT split_part(file, '/', 1) FROM findings WHERE \"check\" = "
        "'metadata_not_yaml'"
    ) == [("CDDEP-FluCompModel",)]
    assert out.one("SELECT count(*) FROM submissions WHERE file ILIKE '%abstract%'") == 0


def test_ontario_is_scored_with_the_proposed_lines_once_their_targets_are_filled_in(real, tmp_path):
    out = real.update("ontario")
    assert out.rows("SELECT status = 'error', count(*) FROM submissions GROUP BY 1 ORDER BY 1") == [
        (False, 40),
        (True, 5),
    ]
    assert {(model.split("-")[1], check) for model, _, check in out.rows(ERRORS.format(""))} == {
        ("Ensemble_v1", "value_col_valid")
    }
    assert out.one("SELECT count(*) FROM scores") == 0
    lines = out.one("SELECT message FROM problems WHERE area = 'target_data'").split("\n", 1)[1]
    entries = re.split(r"(?=  - files)", lines)
    targets = {target.split()[2]: target for target in load_hub(out.hub).rules.targets}
    filled = [
        entry.replace("target: FILL_IN", f"target: {target}")
        for entry in entries[1:]
        for word, target in targets.items()
        if word in re.search(r"observation: (.*?)[,}]", entry)[1].lower()
    ]
    (tmp_path / "pipeline.yml").write_text("\n".join([entries[0], *filled]))
    scored = Output(out.hub, tmp_path / "out", tmp_path / "pipeline.yml").update()
    assert set(scored.frame("FROM scores").target) == set(targets.values())


def test_europe_is_scored_against_its_latest_files(real):
    out = real.update("europe-flu")
    taken = out.rows("SELECT file FROM problems WHERE message LIKE 'Taken as observations%'")
    assert taken and all(re.fullmatch(r"target-data/latest-[^/]*\.csv", file) for (file,) in taken)
    assert out.one("SELECT count(wis) FROM scores") > 1000
    assert out.one("SELECT location_name FROM locations WHERE location = 'BE'") == "Belgium"


def test_flusights_old_files_are_validated_by_the_rules_of_their_day(real):
    out = real.update("flusight-history")
    assert out.one("SELECT count(*) FROM submissions WHERE status <> 'error'") == 5
    assert out.one("SELECT count(*) FROM findings WHERE \"check\" = 'earlier_rules'") == 2
    assert out.rows("SELECT model_id FROM submissions WHERE status = 'error'") == [
        ("UVAFluX-CESGCN",)
    ]
    assert out.one("SELECT count(DISTINCT (model_id, round_id)) FROM model_output") == 5


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("respicast", "baseline: respicast-quantileBaseline"),
        ("flusight", "baseline: FluSight-baseline"),
        ("flu-archive", "locations: {file: data-locations/locations.csv}"),
        ("rsv", "    method: linear_pool"),
        ("ontario", "target_data:"),
    ],
)
def test_the_proposed_settings_load(real, tmp_path, name, line):
    text = proposed_settings(load_timeline(real.root(name)))
    (tmp_path / "pipeline.yml").write_text(text)
    assert line in text.splitlines()
    assert load_hub(real.root(name), tmp_path / "pipeline.yml").settings.ensembles
