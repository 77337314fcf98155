import io
import json
from dataclasses import replace

import pandas as pd
import pytest

from hub_pipeline.cli.main import main
from hub_pipeline.common.budget import Budget
from hub_pipeline.examples import EXAMPLES
from hub_pipeline.gate.hub_check import check_hub, inspect_hub
from hub_pipeline.validation.checks import CHECKS
from hub_pipeline.validation.hub_files.faults import observation_suite, results_from_faults
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, save
from hub_pipeline_tests.support.warehouses import REPOSITORY

DAY = ROUNDS[1]
SERIES = f"target,location,date,observation\ncases,US,{ROUND},1\n"
ORACLE = "target,location,target_end_date,output_type,output_type_id,oracle_value\n"


def oracle(**values):
    return ORACLE + "".join(
        f"trend,US,{DAY},pmf,{name},{value}\n" for name, value in values.items()
    )


OBSERVATIONS = [
    ("target_dataset_exists", {"time-series.csv": SERIES.replace("1\n", "\n")}),
    ("target_dataset_unique", {"time-series.csv": SERIES, "time-series/a.csv": SERIES}),
    (
        "target_dataset_unique",
        {"time-series/a.csv": SERIES, "time-series/b.parquet": SERIES.replace("US", "06")},
    ),
    ("target_tbl_rows_unique", {"time-series/a.csv": SERIES, "time-series/b.csv": SERIES}),
    ("target_tbl_ts_targets", {"time-series.csv": SERIES + f"peak time,US,{ROUND},1"}),
    ("target_tbl_extra_columns", {"oracle-output.csv": f"note,{ORACLE}x,cases,US,{DAY},mean,,1"}),
    ("target_tbl_values", {"oracle-output.csv": ORACLE + f"cases,US,{ROUND},mean,,1"}),
    ("target_file_read", {"time-series.arrow": SERIES}),
    ("target_tbl_colnames", {"time-series.csv": SERIES.replace("location", "place")}),
    ("target_tbl_coltypes", {"time-series.csv": SERIES + f"cases,06,{ROUND},many"}),
    ("target_tbl_rows_unique", {"time-series.csv": SERIES + f"cases,US,{ROUND},1"}),
    ("target_tbl_rows_unique", {"time-series.csv": SERIES + f"cases,US,{ROUND},2"}),
    ("target_tbl_values", {"time-series.csv": SERIES + f"cases,XX,{ROUND},1"}),
    ("target_tbl_output_type_ids", {"oracle-output.csv": oracle(down=0, flat=1)}),
    (
        "target_tbl_output_type_ids",
        {"oracle-output.csv": ORACLE + f"cases,US,{DAY},quantile,0.5,1"},
    ),
    ("target_tbl_oracle_value", {"oracle-output.csv": oracle(down=1, flat=1, up=0)}),
    (
        "target_tbl_oracle_value",
        {
            "oracle-output.csv": ORACLE
            + "\n".join(f"peak time,US,,cdf,{n},{n % 2 ^ 1}" for n in (2, 10, 11))
        },
    ),
    ("target_series_end", {"time-series.csv": SERIES + f"cases,06,{ROUNDS[1]},1"}),
]


def findings(root):
    return [
        finding
        for file_result in check_hub(root, None, Budget(), 10)
        for finding in file_result.findings
    ]


def test_every_check_of_observations_has_a_case():
    assert {name for name, _ in OBSERVATIONS} == {
        probe.name for probe in observation_suite({}).probes
    }


@pytest.mark.parametrize(("name", "files"), OBSERVATIONS)
def test_observations_fail_one_check_and_pass_without_its_expectation(hub, name, files):
    for file, text in files.items():
        hub.write(f"target-data/{file}", text)
        if file.endswith(".parquet"):
            save(
                pd.read_csv(io.StringIO(text), dtype={"location": str}),
                hub.root / "target-data" / file,
            )
    found, suite = inspect_hub(hub.root, None, Budget()), observation_suite({})
    results = results_from_faults(found.files, found.faults, suite, 10)
    failed = {(finding.check, finding.severity) for one in results for finding in one.findings}
    assert failed == {(name, CHECKS[name].severity)}
    suite = replace(suite, probes=tuple(probe for probe in suite.probes if probe.name != name))
    assert not any(
        file_result.findings
        for file_result in results_from_faults(found.files, found.faults, suite, 10)
    )


@pytest.mark.parametrize(
    ("path", "value", "expected"),
    [
        (
            "task_ids.horizon.optional",
            [1, 2],
            "task_ids.horizon: 1 is both required and optional; keep",
        ),
        ("task_ids.location.required", "US", "location.required: this is no list; put"),
        ("task_ids.origin_date.optional", ROUNDS[1:], "only some blocks have the origin_date"),
        ("output_type.quantile.is_required", None, "is_required: from schema v4"),
        ("output_type.quantile.value.minimum", "0", "value.minimum: this is no number"),
        (
            "target_metadata.0.target_id",
            "other",
            "target_metadata[0].target_id: with one target key",
        ),
        ("target_metadata.0.target_keys", {"aim": "cases"}, "'aim' is no task id"),
        ("target_metadata.0.colour", "red", "colour: the schema has no such key"),
        ("output_type.quantile.value.maximun", 5, "value.maximun: the schema has no such key"),
        ("task_ids.location.requierd", None, "location.requierd: the schema has no such key"),
    ],
)
def test_a_fault_in_tasks_is_placed_and_does_not_stop_a_run(hub, path, value, expected):
    hub.tasks["schema_version"], node = "v6.0.0", hub.blocks[0]
    *above, last = path.split(".")
    for key in above:
        node = node[int(key) if key.isdigit() else key]
    node[last] = value
    hub.save_tasks()
    (finding,) = findings(hub.root)
    assert (finding.check, "rounds[0]" in finding.message, expected in finding.message) == (
        "valid_config",
        True,
        True,
    )
    assert hub.problems() == []


@pytest.mark.parametrize(
    ("file", "text", "status", "expected"),
    [
        ("tasks.json", "{", 1, "not valid JSON"),
        ("admin.json", '{"name": "a", "name": "a"}', 1, "the key 'name' twice"),
        ("admin.json", '{"timezone": "Mars"}', 1, "timezone: 'Mars'"),
        (
            "admin.json",
            '{"schema_version": "v6.0.0", "model_output_dir": "x"}',
            1,
            "from schema v6",
        ),
        ("target-data.json", '{"observable_unit": ["place"]}', 1, "observable_unit: 'place'"),
        (
            "target-data.json",
            '{"time-series": {"non_task_id_schema": {"as_of": "Date"}}}',
            1,
            "reserved",
        ),
        ("admin.json", '{"timezon": "UTC"}', 1, "write 'timezone' if you mean that"),
        ("admin.json", '{"contact": {"phone": "1"}}', 0, "contact.phone: the schema has no such"),
        ("pipeline.yml", "basline: a-b", 1, "did you mean 'baseline'"),
        ("pipeline.yml", "baseline: a-b", 0, "no model 'a-b'"),
    ],
)
def test_the_command_validates_each_configuration_file(hub, capsys, file, text, status, expected):
    hub.write(f"hub-config/{file}", text)
    assert main(["check", str(hub.root), "--format", "json"]) == status
    (file_result,) = [
        file_result
        for file_result in json.loads(capsys.readouterr().out)
        if file_result["findings"]
    ]
    (finding,) = file_result["findings"]
    assert (file_result["file"], expected in finding["message"]) == (
        f"hub-config/{file}",
        True,
    )


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_hubs_pass(name):
    assert findings(REPOSITORY / "data" / name) == []


def test_a_time_series_may_have_only_the_columns_that_the_hub_names(hub):
    hub.write(
        "target-data/time-series.csv", f"rate,target,location,date,observation\n1,cases,US,{DAY},1"
    )
    config = {"observable_unit": ["target", "location", "date"], "date_col": "date"}
    hub.write_json("target-data.json", config)
    (finding,) = findings(hub.root)
    assert finding.check == "target_tbl_extra_columns" and "'rate'" in finding.message
    hub.write_json(
        "target-data.json", config | {"time-series": {"non_task_id_schema": {"rate": "double"}}}
    )
    assert findings(hub.root) == []


def test_an_empty_time_series_passes_until_the_hub_has_had_observations(hub):
    header = SERIES.partition("\n")[0] + "\n"
    for text, expected in ((header, []), (SERIES, []), (header, ["target_dataset_exists"])):
        hub.write("target-data/time-series.csv", text)
        hub.commit()
        assert [f.check.name for f in inspect_hub(hub.root, None, Budget()).faults] == expected
