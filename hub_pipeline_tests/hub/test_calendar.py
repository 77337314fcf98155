import pytest

from hub_pipeline.examples.hub_files import optional
from hub_pipeline_tests.support.hubs import forecast


@pytest.mark.parametrize(
    ("first", "expected"),
    [("2025-01-31", ["2025-03-31", "2025-04-30"]), ("2025-01-28", ["2025-03-28", "2025-04-28"])],
)
def test_months_keep_their_end_where_the_hubs_rounds_do(hub, first, expected):
    del hub.blocks[1:], hub.blocks[0]["task_ids"]["target_end_date"]
    hub.blocks[0]["task_ids"]["origin_date"] = optional([first, "2025-02-28"])
    hub.blocks[0]["target_metadata"][0]["time_unit"] = "month"
    hub.save_tasks()
    rows = forecast(1, "2025-02-28").query("target == 'cases'").drop(columns="target_end_date")
    hub.submit("a-one", rows, "2025-02-28")
    dates = hub.out.update().rows("SELECT DISTINCT target_end_date::TEXT FROM quantiles ORDER BY 1")
    assert [day for (day,) in dates] == expected
