import pytest

from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, failed, forecast

_IS_ROUND = {"column": {"name": "origin_date"}, "type": "comparison", "operator": "=="}
_END = {"column": "target_end_date"}


def small(condition, **more):
    kwargs = {"column": "value", "max_value": 45, "row_condition": condition, **more}
    return "column_values_to_be_between", kwargs


@pytest.mark.parametrize(
    ("rule", "passes"),
    [
        (small(_IS_ROUND | {"parameter": ROUND}), False),
        (small(_IS_ROUND | {"parameter": ROUNDS[1]}), True),
        (small(_IS_ROUND | {"parameter": [ROUND], "operator": "IN"}), False),
        (small(_IS_ROUND | {"parameter": "2024-01-01", "operator": ">"}), False),
        (small(f"origin_date == '{ROUND}'", condition_parser="pandas"), False),
        (small(f"target_end_date > '{ROUNDS[2]}'", condition_parser="pandas"), True),
        (small(f'col("origin_date") == "{ROUND}"', condition_parser="great_expectations"), False),
        (("column_values_to_be_in_set", _END | {"value_set": ROUNDS}), True),
        (("column_values_to_be_in_set", _END | {"value_set": ROUNDS[:2]}), False),
        (("column_values_to_not_be_in_set", _END | {"value_set": ROUNDS[2:]}), False),
        (("column_distinct_values_to_be_in_set", _END | {"value_set": ROUNDS}), True),
        (("column_distinct_values_to_equal_set", _END | {"value_set": ROUNDS[1:]}), True),
        (
            ("column_values_to_be_between", _END | {"min_value": ROUND, "max_value": ROUNDS[2]}),
            True,
        ),
        (("column_values_to_be_between", _END | {"max_value": ROUNDS[1]}), False),
        (("column_max_to_be_between", _END | {"max_value": ROUNDS[2]}), True),
        (("column_min_to_be_between", _END | {"min_value": ROUNDS[2]}), False),
        (
            (
                "column_values_to_be_between",
                _END | {"max_value": ROUNDS[1], "row_condition": _IS_ROUND | {"parameter": ROUND}},
            ),
            False,
        ),
        (
            (
                "column_values_to_be_between",
                _END
                | {
                    "max_value": ROUND,
                    "row_condition": _IS_ROUND
                    | {"column": {"name": "target_end_date"}, "parameter": ROUNDS[1]},
                },
            ),
            False,
        ),
        (
            (
                "column_pair_values_a_to_be_greater_than_b",
                {
                    "column_A": "target_end_date",
                    "column_B": "origin_date",
                    "ignore_row_if": "either_value_is_missing",
                },
            ),
            True,
        ),
    ],
)
def test_a_suite_compares_dates_with_its_own_text(hub, rule, passes):
    hub.write_json(
        "suite.json", {"expectations": [{"type": f"expect_{rule[0]}", "kwargs": rule[1]}]}
    )
    hub.configure(rules={"expectations": "hub-config/suite.json"})
    assert failed(hub.file_result(forecast())) == (set() if passes else {"expectations"})
