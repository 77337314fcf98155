"""Hubs open as their own tools open them, and a fault reaches no further than it must."""

import copy
import gzip
import io
import zipfile

import pandas as pd
import pyarrow.parquet as pq
import pytest
import yaml

from hub_pipeline.cli.main import main
from hub_pipeline.examples.hub_files import optional
from hub_pipeline.hub.calendar import Step
from hub_pipeline.hub.hubverse.optional_settings import OptionalCheck
from hub_pipeline.orchestration import HubResource, build_definitions
from hub_pipeline_tests.support.hubs import (
    ROUND,
    ROUNDS,
    changed,
    failed,
    finding,
    forecast,
    forecast_hub,
    trajectories,
)

_HORIZONS = {
    "fn": "opt_check_tbl_horizon_timediff",
    "args": {"t0_colname": "origin_date", "t1_colname": "target_end_date"},
}


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("admin.json", '{"timezone": "Mars/Olympus"}', "is not a time zone"),
        ("admin.json", '{"model_output_dir": "../other"}', "lies outside"),
        ("admin.json", '{"file_format": ["csv", "xlsx"]}', "'xlsx' cannot be read"),
        ("admin.json", "{", "not valid JSON"),
        ("validation.json", '{"2025-01-04": {"n_decimal": "x"}}', "2025-01-04.n_decimal"),
        (
            "validations.yml",
            "default: {validate_model_data: {b: {fn: opt_check_tbl_col_timediff}}}",
            "t0_colname",
        ),
        (
            "validations.yml",
            "default: {validate_model_data: {b: {fn: opt_check_tbl_counts_lt_popn}}}",
            "does not exist",
        ),
        (
            "validations.yml",
            yaml.safe_dump({"default": {"validate_submission": {"b": _HORIZONS}}}),
            "belongs under validate_model_data",
        ),
        ("model-metadata-schema.json", '{"type": 7}', "cannot be applied"),
    ],
)
def test_what_cannot_be_used_is_skipped_and_both_commands_say_so(hub, capsys, name, text, cause):
    path = hub.submit("a-one", forecast())
    hub.write(f"hub-config/{name}", text)
    ((severity, file, message),) = hub.problems()
    assert (severity, file, cause in message) == ("warning", f"hub-config/{name}", True)
    assert main(["validate", str(path)]) == 0
    assert cause in capsys.readouterr().out


def test_a_faulty_round_rejects_only_its_own_files(hub):
    odd = copy.deepcopy(hub.tasks["rounds"][0])
    for block in odd["model_tasks"]:
        block["task_ids"]["origin_date"] = optional(["2026-01-03"])
    odd["model_tasks"][0]["output_type"]["interval"] = {}
    hub.tasks["rounds"].append(odd)
    hub.save_tasks()
    (hub.root / "hub-config/admin.json").unlink()
    hub.submit("a-one", forecast())
    hub.submit("a-one", forecast(1, "2026-01-03"), "2026-01-03")
    ((severity, _, message),) = hub.problems()
    assert (severity, "rounds[1].model_tasks[0].output_type.interval" in message) == ("error", True)
    assert hub.out.rows('SELECT file[7:16], "check" FROM findings') == [
        ("2026-01-03", "valid_config")
    ]


def test_the_scenario_hubs_dialect(scenarios):
    limits = {"min_samples_per_task": 4, "max_samples_per_task": 9}
    ids = limits | {"samples_joint_across": ["horizon", "age_group", "scenario_id"]}
    for block in scenarios.blocks[:2]:
        block["output_type"] = {"sample": {"output_type_id": ids, "value": {"type": "numeric"}}}
    scenarios.tasks["schema_version"] = "v2.0.0"
    scenarios.save_tasks()
    scenarios.submit("a-good", trajectories())
    scenarios.submit("b-few", trajectories(n_runs=3))
    scenarios.submit("c-unpaired", trajectories(lambda scenario, run: (10 * scenario + run, 1)))
    assert list(map(failed, scenarios.file_results().values())) == [
        set(),
        {"spl_n"},
        {"group_pairing"},
    ]


def test_the_hubs_own_models_need_neither_team_nor_metadata(hub):
    own = [{"team_abbr": "", "model_abbr": "Ensemble", "model_type": "ensemble"}]
    hub.write_json("admin.json", {"hub_models": own})
    hub.write(f"model-output/Ensemble/{ROUND}-Ensemble.csv", forecast().to_csv(index=False))
    assert hub.out.update().rows("SELECT model_id, status FROM submissions") == [
        ("Ensemble", "success")
    ]
    assert hub.out.rows("FROM ensemble") == []


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


def test_archives_are_read_within_the_limits_and_written_where_nothing_else_is_taken(hub):
    text = forecast().to_csv(index=False).encode()
    hub.write_json("admin.json", {"file_format": ["zip", "gz"]})
    hub.configure(limits={"max_file_bytes": 2 * len(text)})
    hub.submit("a-gzip", gzip.compress(text), ending="csv.gz")
    hub.submit("a-zip", zipped(one=text), ending="ZIP")
    hub.submit("b-cut", gzip.compress(text)[:-20], ending="csv.gz")
    hub.submit("b-large", zipped(one=text * 3), ending="zip")
    hub.submit("b-two", zipped(one=text, two=text), ending="zip")
    messages = [" ".join(f.message for f in v.findings) for v in hub.file_results().values()]
    causes = ["", "", "not a complete", "max_file_bytes", "exactly one"]
    assert all(
        cause in m and bool(cause) == bool(m) for cause, m in zip(causes, messages, strict=True)
    )
    (ours,) = hub.file_results(hub.out.update(with_files=True).folder / "model-output").values()
    assert (ours.file.endswith(".csv.zip"), ours.status) == (True, "success")


def test_odd_files_are_named_for_what_they_are(hub):
    hub.blocks[0]["task_ids"]["location"]["optional"].append("東京都")
    hub.save_tasks()
    text = forecast().to_csv(index=False)
    hub.submit("a-capitals", text.encode(), ending="CSV")
    hub.submit("b-merge", (text + "<<<<<<< HEAD\n=======\n>>>>>>> x\n").encode())
    hub.submit("c-asian", text.replace(",06,", ",東京都,").encode("cp932"))
    hub.submit("d-serial", forecast().assign(origin_date=45661))
    good, *others = hub.file_results().values()
    assert good.status == "success"
    for file_result, cause in zip(
        others, ["conflict marker", "Asian code page", "serial number"], strict=True
    ):
        assert cause in " ".join(f.message for f in file_result.findings)


@pytest.mark.parametrize("name", ["2025-flu-hub", "in", "context", "grippe é"])
def test_a_hubs_folder_may_have_any_name(tmp_path, name):
    resource = HubResource(hub=str(forecast_hub(tmp_path / name).root), out=str(tmp_path / "out"))
    assert build_definitions(resource).resolve_job_def(f"{resource.prefix}_nightly").asset_layer


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("lubridate::weeks()", Step(7)),
        ("months(1)", Step(months=1)),
        ("lubridate::years(1L)", Step(months=12)),
        ("lubridate::weeks(x = 2) - lubridate::days(1)", Step(13)),
        ("lubridate::period(2, units = 'weeks')", Step(14)),
        ('as.difftime(3, units = "days")', Step(3)),
        ("2 * lubridate::dweeks(1)", Step(14)),
        ("lubridate::days(-10)", Step(-10)),
        (7, Step(7)),
    ],
)
def test_periods_are_read_as_r_reads_them(text, step):
    assert OptionalCheck("", {"timediff": text}, "").period("timediff", Step()) == step


def test_a_rounds_checks_are_merged_with_the_default_key_by_key(hub):
    sections = {
        "default": {"validate_model_data": {"dates": _HORIZONS}},
        ROUNDS[1]: {"validate_model_data": {"dates": {"args": {"timediff": "days(1)"}}}},
        ROUNDS[2]: {"validate_model_data": {"dates": None}},
    }
    hub.write("hub-config/validations.yml", yaml.safe_dump(sections))
    for round_id in ROUNDS:
        rows = forecast(1, round_id)
        hub.submit("a-one", changed(rows, [0], target_end_date=ROUNDS[1]), round_id)
    first, second, third = hub.file_results().values()
    assert (failed(first), failed(third)) == (set(), {"unusual_date"})
    assert "1 day per horizon" in finding(second, _HORIZONS["fn"]).message


def test_dates_tell_tasks_apart_where_there_is_no_horizon(hub):
    hub.blocks[2]["task_ids"]["target_end_date"] = optional(ROUNDS[1:])
    hub.save_tasks()
    rows = forecast()
    peaks = rows.query("target == 'peak time'")
    dated = [rows.drop(peaks.index), *(peaks.assign(target_end_date=day) for day in ROUNDS[1:])]
    assert hub.file_result(pd.concat(dated)).findings == []
    assert failed(hub.file_result(pd.concat([*dated, dated[-1]]))) >= {"rows_unique"}


@pytest.mark.parametrize(("declared", "stored"), [("character", "string"), ("double", "double")])
def test_the_declared_type_of_ids_is_written_and_asked_for(hub, declared, stored):
    del hub.blocks[1:]
    hub.tasks["output_type_id_datatype"] = declared
    hub.save_tasks()
    hub.write_json("admin.json", {"file_format": ["parquet"]})
    rows = forecast().query("output_type == 'quantile'")
    hub.submit("a-string", rows, ending="parquet")
    hub.submit("a-double", rows.astype({"output_type_id": float}), ending="parquet")
    out = hub.out.update(with_files=True)
    assert out.rows("SELECT model_id FROM submissions WHERE status = 'success'") == [
        (f"a-{stored}",)
    ]
    (ours,) = out.folder.glob("model-output/*/*")
    assert str(pq.read_schema(ours).field("output_type_id").type) == stored
