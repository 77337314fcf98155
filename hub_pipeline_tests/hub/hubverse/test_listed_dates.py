import pytest

from hub_pipeline.examples.hub_files import optional
from hub_pipeline.hub.loading import load_hub
from hub_pipeline_tests.support.hubs import ROUND, days_after


@pytest.mark.parametrize(
    ("days", "offset"),
    [
        ([7, 14, 21, 28], 0),
        ([-7, 0, 7, 14, 21, 28, 35], 0),
        ([7, 14, 21], 0),
        ([4, 11, 18, 25], -3),
        # The hub may count its horizons in another way, and so no date is called unusual.
        ([0, 7, 14, 21], None),
        ([-3, 4, 11, 18, 25], None),
    ],
)
def test_the_usual_date_is_known_only_as_far_as_the_lists_show_it(hub, days, offset):
    del hub.blocks[1:]
    hub.blocks[0]["task_ids"]["target_end_date"] = optional([days_after(ROUND, n) for n in days])
    hub.save_tasks()
    calendar = load_hub(hub.root, None).rules[ROUND].usual_calendar
    assert (calendar and (calendar.offset_days or 0)) == offset
