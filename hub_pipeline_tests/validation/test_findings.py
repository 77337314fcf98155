"""What a team is told."""

import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.examples.hub_files import optional, output
from hub_pipeline_tests.support.hubs import changed, failed, finding, forecast


def test_one_pass_reports_all_faults(hub):
    rows = changed(forecast(), [0], value=-5.0)
    rows = changed(changed(rows, [6], value=0.9), [10], value=1.0).drop(index=22)
    rows = changed(rows, "location == '06' and target == 'trend'", location="XX").assign(notes="")
    expected = {"colnames", "valid_vals", "req_vals", "value_col_valid", "value_col_non_desc"}
    assert failed(hub.file_result(rows)) == expected | {"value_col_sum1"}


def test_a_wrong_label_does_not_hide_a_wrong_value_in_its_row(hub):
    rows = changed(forecast(), "location == '06'", location="XX")
    assert failed(hub.file_result(changed(rows, [21], value=-1.0))) == {
        "valid_vals",
        "value_col_valid",
    }


def test_columns_that_are_there_are_validated_when_another_is_missing(hub):
    rows = changed(forecast(), [0], location="XX").drop(columns="horizon")
    assert failed(hub.file_result(rows)) == {"colnames", "valid_vals"}


def test_missing_combinations_are_listed(hub):
    hub.submit("team-model", forecast(locations=["06"]).query("target == 'cases' and horizon == 2"))
    hub.out.update()
    listed = pd.read_csv(
        io.BytesIO(gzip.decompress(hub.out.one("SELECT csv FROM internal.listings"))), dtype=str
    )
    assert set(zip(listed.location, listed.horizon, strict=True)) == {
        ("US", "1"),
        ("US", "2"),
        ("06", "1"),
    }
    assert len(listed) == hub.out.one("SELECT n_rows FROM findings") == 3 * 6
    example = json.loads(hub.out.one("SELECT examples FROM findings"))[1]
    assert example == {
        "target": "cases",
        "horizon": "1",
        "location": "06",
        "output_type": "quantile",
        "output_type_id": "0.025",
    }


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_values_that_are_not_finite_fail(hub, value):
    assert failed(hub.file_result(changed(forecast(), [5], value=value))) == {"value_col_valid"}


def bins(hub, probabilities):
    names = [f"bin{n}" for n in range(len(probabilities))]
    hub.blocks[1]["output_type"] = {"pmf": output(names, False, maximum=1)}
    hub.save_tasks()
    first = forecast().query("target == 'trend'").iloc[[0] * len(names)]
    return first.assign(output_type_id=names, value=probabilities)


def test_ten_bins_of_a_tenth_pass(hub):
    assert hub.file_result(bins(hub, [0.1] * 10)).status == "success"


def test_three_bins_of_0_333_fail_with_the_sum_shown(hub):
    assert (
        "the sum is 0.999 "
        in finding(hub.file_result(bins(hub, [0.333] * 3)), "value_col_sum1").message
    )


def test_a_left_out_bin_of_probability_zero_is_named(hub):
    file_result = hub.file_result(bins(hub, [0.5, 0.0, 0.5]).query("value > 0"))
    assert failed(file_result) == {"req_vals"}
    assert "'bin1'" in file_result.findings[0].message


def test_a_cdf_may_pass_1_by_rounding_noise(hub):
    rows = changed(forecast(), "output_type_id == '10'", value=1.0000000000000002)
    assert hub.file_result(rows).status == "success"


@pytest.mark.parametrize(
    ("order", "faults"), [([2, 10, 11], set()), ([10, 2, 11], {"value_col_non_desc"})]
)
def test_cdf_ids_are_ordered_as_configured(hub, order, faults):
    hub.blocks[2]["output_type"]["cdf"]["output_type_id"]["required"] = order
    hub.save_tasks()
    assert failed(hub.file_result(forecast().sort_values("output_type_id"))) == faults


def test_levels_are_ordered_across_blocks(hub):
    hub.blocks.append(hub.blocks[0] | {"output_type": {"quantile": output([0, 1], False)}})
    hub.save_tasks()
    rows = forecast(locations=["US"]).query("horizon == 1 and output_type == 'quantile'")
    extremes = rows.iloc[:2].assign(output_type_id=["0", "1.0"], value=[0.0, 49.0])
    assert failed(hub.file_result(pd.concat([rows, extremes]))) == {"value_col_non_desc"}


def test_a_legal_null_horizon_is_not_blamed(hub):
    file_result = hub.file_result(
        changed(forecast(), "target == 'peak time' and location == '06'", location="XX")
    )
    assert failed(file_result) == {"valid_vals"}
    assert "location" in file_result.findings[0].message
    assert "horizon" not in json.dumps(file_result.to_json())


def test_a_label_of_another_block_blames_its_own_column(hub):
    file_result = hub.file_result(
        changed(forecast(), "target == 'peak time' and location == '06'", horizon=1)
    )
    assert finding(file_result, "valid_vals").message.startswith("Column horizon")
    assert " Expected empty. " in finding(file_result, "valid_vals").message


def test_an_output_id_of_another_block_is_refused(hub):
    file_result = hub.file_result(changed(forecast(), [0], output_type_id="up"))
    assert "Column output_type_id" in finding(file_result, "valid_vals").message


def test_one_fault_in_2000_groups_gives_one_short_finding(hub):
    locations = [f"L{n}" for n in range(1000)]
    hub.blocks[0]["task_ids"]["location"] = optional(locations)
    hub.save_tasks()
    rows = forecast(locations=locations).query("output_type == 'quantile'").reset_index(drop=True)
    (found,) = hub.file_result(changed(rows, [5003], value=1.0)).findings
    assert (found.check, found.n_rows, len(found.examples)) == ("value_col_non_desc", 1, 1)
    assert "row 5004" in found.message
    assert len(found.message) < 300


def test_hundreds_of_unexpected_labels_each_lead_back_to_their_file(hub):
    rows = forecast().query("output_type == 'quantile' and location == 'US'")
    many = pd.concat([rows] + [rows.iloc[:1].assign(location=f"X{n}") for n in range(600)])
    hub.submit("a-many", many)
    hub.submit("b-good", rows)
    hub.submit("c-last", pd.concat([rows, rows.iloc[:1].assign(location="Z")]))
    found = [
        [f.n_rows for f in file_result.findings] for file_result in hub.file_results().values()
    ]
    assert found == [[600], [], [1]]


def test_the_grid_of_allowed_values_is_never_built(hub):
    for block in hub.blocks:
        block["task_ids"] |= {name: optional([f"v{n}" for n in range(500)]) for name in "abcd"}
    hub.save_tasks()
    assert hub.file_result(forecast().assign(a="v1", b="v2", c="v3", d="v4")).status == "success"


@pytest.mark.parametrize(("severity", "status"), [("warning", "warning"), ("off", "success")])
def test_the_operator_can_lower_a_severity(hub, severity, status):
    hub.write("hub-config/pipeline.yml", f"rules:\n  severity: {{req_vals: {severity}}}\n")
    assert hub.file_result(forecast().drop(index=1)).status == status


class TestBeforeSchemaV4:
    @pytest.fixture(autouse=True)
    def _older(self, hub):
        hub.tasks["schema_version"] = "v3.0.0"
        del hub.blocks[1:]
        hub.blocks[0]["output_type"] = {
            "quantile": {"output_type_id": {"required": [0.5], "optional": [0.25, 0.75]}},
            "median": {"output_type_id": {"required": None, "optional": ["NA"]}},
        }
        hub.save_tasks()

    def test_optional_ids_may_be_left_out(self, hub):
        assert hub.file_result(forecast().query("output_type_id == '0.5'")).status == "success"

    def test_an_optional_id_is_asked_for_at_the_required_tasks(self, hub):
        rows = forecast().query(
            "output_type_id == '0.5' or (output_type_id == '0.25' and location == '06')"
        )
        assert finding(hub.file_result(rows), "req_vals").n_rows == 2

    def test_an_optional_type_does_not_ask_for_a_required_one(self, hub):
        assert hub.file_result(forecast().query("output_type == 'median'")).status == "success"


class TestOperatorSuite:
    def use(self, hub, kind, severity="critical", **arguments):
        rule = {"type": kind, "kwargs": arguments, "severity": severity}
        hub.write("suite.json", json.dumps({"expectations": [rule]}))
        hub.configure(rules={"expectations": "suite.json"})
        hub.submit("a-low", forecast())
        hub.submit("b-high", forecast(100))

    def test_rows_lead_back_to_their_own_file(self, hub):
        self.use(hub, "expect_column_values_to_be_between", column="value", max_value=4500)
        low, high = hub.file_results().values()
        assert low.findings == []
        assert [example["row"] for example in finding(high, "expectations").examples] == [
            5,
            14,
            26,
            35,
        ]

    def test_aggregates_are_taken_file_by_file(self, hub):
        self.use(hub, "expect_column_max_to_be_between", "warning", column="value", max_value=60)
        assert [file_result.status for file_result in hub.file_results().values()] == [
            "success",
            "warning",
        ]

    def test_a_row_condition_is_honoured(self, hub):
        condition = {"row_condition": 'output_type == "median"', "condition_parser": "pandas"}
        self.use(
            hub, "expect_column_values_to_be_between", column="value", max_value=35, **condition
        )
        assert [sum(f.n_rows for f in v.findings) for v in hub.file_results().values()] == [0, 4]

    @pytest.mark.parametrize(
        ("kind", "arguments", "cause"),
        [
            (
                "expect_column_values_to_be_between",
                {"column": "nothing", "max_value": 1},
                "could not run",
            ),
            ("expect_the_unexpected", {}, "could not run"),
            (
                "expect_column_values_to_be_null",
                {"column": "value", "row_condition": "value.to_csv('x')"},
                "only compare",
            ),
        ],
    )
    def test_an_expectation_that_cannot_run_is_no_result(self, hub, kind, arguments, cause):
        self.use(hub, kind, **arguments)
        with pytest.raises(PipelineError, match=cause):
            hub.out.update()
        assert not hub.out.warehouse.exists()
