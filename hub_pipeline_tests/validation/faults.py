"""For every check, a file that fails it alone. Each function breaks a fresh hub in one way."""

import json
import os
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from hub_pipeline_tests.support.hubs import (
    ROUND,
    ROUNDS,
    changed,
    composition_hub,
    forecast,
    forecast_hub,
    save,
    scenario_hub,
    shares,
    summaries,
    trajectories,
    with_sample_ids,
)
from hub_pipeline_tests.support.simulations import deaths

MODEL = "team-model"
# check -> function from a folder to the hub's root, the file, and changes to the file's job
FAULTS = {}


def fault(check, make_hub=forecast_hub, **job):
    def register(function):
        def build(root):
            hub = make_hub(root)
            result = function(hub)
            is_rows = isinstance(result, pd.DataFrame | bytes)
            return root, hub.submit(MODEL, result) if is_rows else result, job

        FAULTS[check] = build

    return register


def in_rows(check, rows, make_hub=forecast_hub, **rules):
    @fault(check, make_hub)
    def _(hub):
        hub.configure(rules=rules)
        return rows


def built_in(hub, function, **arguments):
    call = {"fn": function, "pkg": "hubValidations", "args": arguments}
    hub.write(
        "hub-config/validations.yml",
        yaml.safe_dump({"default": {"validate_model_data": {"x": call}}}),
    )


def moved(path, name):
    target = path.parents[1] / name
    target.parent.mkdir(parents=True, exist_ok=True)
    return path.rename(target)


def linked_to_nothing(hub):
    path = hub.submit(MODEL, forecast())
    path.unlink()
    path.symlink_to("nothing.csv")
    return path


fault("file_exists")(linked_to_nothing)
fault("file_name")(lambda hub: moved(hub.submit(MODEL, forecast()), f"{MODEL}/forecast.csv"))
fault("round_id_valid")(lambda hub: hub.submit(MODEL, forecast(), "2025-01-05"))
fault("file_read")(lambda hub: hub.submit(MODEL, b"PAR1 and no more", ending="parquet"))
fault("file_location")(lambda hub: moved(hub.submit(MODEL, forecast()), f"a-b/{ROUND}-{MODEL}.csv"))
in_rows("name_length", forecast(), max_name_length=4)
fault("submission_time", window=(date(2025, 1, 1), date(2025, 1, 4), date(2025, 1, 5), "UTC"))(
    lambda hub: forecast()
)
fault("valid_file_status", forbidden_change="modified outside its window")(lambda hub: forecast())


@fault("file_format")
def _(hub):
    hub.write_json("admin.json", {"file_format": ["parquet"]})
    return forecast()


@fault("file_n")
def _(hub):
    hub.submit(MODEL, forecast(), ending="parquet")
    return forecast()


@fault("compression")
def _(hub):
    """A Parquet reader starts from the end, so a hole before the footer only adds size."""
    path = hub.submit(MODEL, forecast(), ending="parquet")
    data = path.read_bytes()
    footer = pq.read_metadata(path).serialized_size + 8
    with path.open("wb") as file:
        file.write(data[:-footer])
        file.seek(101 * 10**6, os.SEEK_CUR)
        file.write(data[-footer:])
    return path


def partitioned(hub, folders, declared=None):
    if declared:
        hub.write_json("validation.json", {ROUND: {"partition": declared}})
    hub.describe(MODEL)
    for target, rows in forecast().groupby("target"):
        path = hub.root / "model-output" / MODEL / folders(target) / f"{ROUND}-{MODEL}0.parquet"
        save(rows.drop(columns="target"), path)
    return path


fault("partition_name")(lambda hub: partitioned(hub, lambda target: f"aim={target}"))
fault("partition_structure")(lambda hub: partitioned(hub, str, ["origin_date", "target"]))
fault("partition_value")(lambda hub: partitioned(hub, lambda target: target + "s", ["target"]))


def with_metadata(check, name, text):
    @fault(check)
    def _(hub):
        path = hub.submit(MODEL, forecast())
        (hub.root / f"model-metadata/{MODEL}.yml").unlink()
        hub.write(f"model-metadata/{name}", text)
        return path


with_metadata("metadata_exists", "other-model.yml", "license: x")
with_metadata("metadata_file_ext", f"{MODEL}.json", "{}")
with_metadata("metadata_file_location", f"team/{MODEL}.yml", "license: x")
with_metadata("metadata_read", f"{MODEL}.yml", "license: [x")
with_metadata("metadata_file_name", "TEAM-model.yml", "license: x")
with_metadata("metadata_matches_schema", f"{MODEL}.yml", "licence: x")


@fault("metadata_schema_exists")
def _(hub):
    (hub.root / "hub-config/model-metadata-schema.json").unlink()
    return forecast()


@fault("metadata_not_yaml")
def _(hub):
    path = hub.submit(MODEL, forecast())
    shutil.rmtree(hub.root / "model-metadata")
    hub.write(f"model-output/{MODEL}/metadata-{MODEL}.txt", "license: CC0\nmethods: SEIR: by age")
    return path


@fault("valid_config")
def _(hub):
    hub.tasks["rounds"].append({"round_id": "odd", "round_id_from_variable": False})
    hub.save_tasks()
    return hub.submit(MODEL, forecast(), "odd")


fault("earlier_rules", earlier_commit="1234abc")(lambda hub: forecast())
in_rows("composition_sum1", shares((0.5, 0.3, 0.2), (0.5, 0.3, 0.198)), composition_hub)
in_rows("colnames", forecast().assign(notes="x"))
in_rows("col_types", changed(forecast(), "horizon == 2", horizon="2.5").query("location == 'US'"))
in_rows("date_type", forecast().assign(origin_date=f"{ROUND} 00:00:00"))
in_rows("repaired", changed(forecast(), "location == '06'", location="6"))
in_rows("valid_round_id_col", forecast().drop(columns="origin_date"))
in_rows("unique_round_id", changed(forecast(), [0], origin_date=ROUNDS[1]))
in_rows("match_round_id", forecast().assign(origin_date=ROUNDS[1]))
in_rows("valid_vals", changed(forecast(), "location == '06'", location="99"))
in_rows("derived_task_id_vals", changed(forecast(), [0], target_end_date="2031-01-01"))
in_rows("rows_unique", pd.concat([forecast(), changed(forecast(), [5], value=31.0).loc[[5]]]))
in_rows("req_vals", forecast().drop(index=1))
in_rows("value_col_valid", changed(forecast(), [0], value=-1.0))
in_rows("value_col_non_desc", changed(forecast(), [0], value=21.0))
in_rows("value_col_sum1", changed(forecast(), [6], value=0.1))
in_rows("median_required", forecast().query("output_type != 'median'"), require_median=True)
in_rows("n_decimal", changed(forecast(), [0], value=10.25), max_decimals=1)
in_rows("cdf_end", changed(forecast(), "output_type_id == '11'", value=0.9))
_LATE = changed(forecast(), [0], target_end_date=ROUNDS[2])
in_rows("target_end_date", _LATE, target_end_date={"from": "origin_date", "offset_days": 0})
in_rows("unusual_date", changed(forecast(), "horizon == 1", target_end_date=ROUNDS[2]))
_DATES = {"t0_colname": "origin_date", "t1_colname": "target_end_date"}


@fault("opt_check_tbl_horizon_timediff")
def _(hub):
    built_in(hub, "opt_check_tbl_horizon_timediff", **_DATES)
    return _LATE


@fault("opt_check_tbl_col_timediff")
def _(hub):
    built_in(hub, "opt_check_tbl_col_timediff", **_DATES, timediff="lubridate::weeks(1)")
    return forecast()


@fault("population")
def _(hub):
    hub.write("people.csv", "location,population\nUS,50\n6,49\n")
    hub.configure(rules={"population": {"file": "people.csv"}})
    return forecast()


@fault("opt_check_tbl_counts_lt_popn")
def _(hub):
    hub.write("auxiliary-data/locations.csv", "location,population\nUS,50\n06,51\n")
    built_in(
        hub, "opt_check_tbl_counts_lt_popn", targets="list(target = c('cases'), horizon = 1:2)"
    )
    return forecast()


@fault("expectations")
def _(hub):
    rule = {
        "type": "expect_column_values_to_be_between",
        "kwargs": {"column": "value", "max_value": 45},
    }
    hub.write("suite.json", json.dumps({"expectations": [rule]}))
    hub.configure(rules={"expectations": "suite.json"})
    return forecast()


def in_samples(check, rows, compound=None, **rules):
    in_rows(check, rows, lambda root: scenario_hub(root, *[compound] * bool(compound)), **rules)


_UNPAIRED = trajectories(lambda scenario, run: (10 * scenario + run, 1))
_UNIT = ("scenario_id", "location", "target")
_SAMPLES = with_sample_ids(trajectories(), *_UNIT)
in_samples("cumulative", summaries("cum hosp", lambda horizon, n: 10 * n + 5 - horizon))
in_samples("flat_projection", changed(trajectories(), [0, 1, 2], value=7.0))
in_samples("group_ids", changed(trajectories(), [0], stochastic_run=None))
in_samples("group_complete", trajectories().drop(index=4))
in_samples("group_pairing", _UNPAIRED, ["origin_date", "target", "location"])
in_samples("group_matched_scenarios", _UNPAIRED, matched_scenarios=[["A", "C"]])
in_samples("spl_n", trajectories(n_runs=3))
in_samples("spl_id", _SAMPLES.assign(output_type_id="run " + _SAMPLES.output_type_id))
in_samples("pairing_info", trajectories())
in_samples("spl_non_compound_tid", _SAMPLES.drop(index=4))
in_samples("spl_compound_taskid_set", with_sample_ids(trajectories(), *_UNIT, "age_group"))
in_samples(
    "spl_mt_unique",
    with_sample_ids(
        pd.concat([trajectories(), trajectories(target="inc death")], ignore_index=True), *_UNIT[:2]
    ),
)
# The first samples of the two locations trade a row.
in_samples(
    "spl_compound_tid",
    _SAMPLES.assign(output_type_id=_SAMPLES.output_type_id.to_numpy()[np.r_[30, 1:30, 0, 31:180]]),
)


def in_results(check, rows, name="deaths.parquet"):
    def build(root):
        table = pa.Table.from_pandas(rows.infer_objects(), preserve_index=False)
        save(table, root / "results" / name)
        return root, root / "results" / name, {}

    FAULTS[check] = build


in_results("results_layout", deaths(), "deaths.hdf")
in_results("input_draw", changed(deaths(), "input_draw == 3", input_draw=1000))
in_results("sex", changed(deaths(), "sex == 'male'", sex="men"))
in_results("age", deaths().assign(age="five_to_nine"))
in_results("year", deaths().assign(year="2025-2030"))
in_results("measure", deaths().assign(measure="visits"))
in_results("entity_type", deaths().assign(entity_type="testing"))
in_results("entity", deaths().assign(entity="Diarrheal Diseases"))
in_results("transition", deaths().assign(measure="transition_count", sub_entity="a_to_b_to_c"))
in_results("strata", deaths().assign(treatment=["covered", None] * 12))
in_results("unfinished_draws", deaths().drop(index=0))
