import pytest

from hub_pipeline_tests.support.hubs import ROUND, changed, days_after, forecast

STORED_AGAIN = "SELECT count(*) FROM internal.entries WHERE _bundle LIKE '/%'"


@pytest.mark.parametrize("has_odd_date", [False, True])
def test_declaring_a_derived_task_id_matters_only_if_it_does_not_follow_the_horizon(
    hub, has_odd_date
):
    del hub.blocks[1:]
    derived = hub.tasks["rounds"][0].pop("derived_task_ids")
    hub.blocks[0]["task_ids"]["horizon"] = {"required": None, "optional": [1, 2]}
    hub.blocks[0]["task_ids"]["location"] = {"required": None, "optional": ["US", "06"]}
    hub.save_tasks()
    rows = forecast().query("target == 'cases'")
    if has_odd_date:
        rows = changed(rows, "location == '06'", target_end_date=days_after(ROUND, 21))
    hub.submit("a-one", rows)
    hub.commit(f"{ROUND} 10:00")
    hub.tasks["rounds"][0]["derived_task_ids"] = derived
    hub.save_tasks()
    hub.commit("2025-06-01 10:00")
    assert hub.out.update().one(STORED_AGAIN) == has_odd_date
