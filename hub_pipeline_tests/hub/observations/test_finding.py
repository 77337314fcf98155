import pytest
import yaml

from hub_pipeline.examples.hub_files import optional
from hub_pipeline_tests.support.hubs import forecast

OBSERVED = "SELECT target, observation FROM scores WHERE source = 'submitted'"


def table(value, header="target,place,week_end,year_week,count"):
    return f"{header}\ncases,US,2025-01-11,2025-W02,{value}"


@pytest.fixture(autouse=True)
def _one_team(hub):
    hub.submit("a-one", forecast())


def test_the_top_level_goes_before_copies_and_snapshots(hub):
    for name, value in {"latest": 1, "source/latest": 2, "2025-01-12-old": 3}.items():
        hub.write(f"target-data/{name}.csv", table(value))
    hub.write("target-data/people.csv", "location,population\nUS,9")
    ((severity, file, message),) = [p for p in hub.problems() if p[1] != "target-data"]
    assert (severity, file) == ("info", "target-data/latest.csv")
    assert "week_end as the date, place as the location, count as the observation" in message
    assert hub.out.rows(OBSERVED) == [("cases", 1)]


@pytest.mark.parametrize("is_configured", [False, True])
def test_a_files_name_may_give_its_vintage(hub, is_configured):
    for day, value in {"2025-01-12": 1, "20250119": 2}.items():
        hub.write(f"target-data/snapshots/{day}-ili.csv", table(value))
    if is_configured:
        columns = {"date": "week_end", "location": "place", "observation": "count"}
        hub.configure(target_data=[{"files": "target-data/*/{as_of}-*.csv", "columns": columns}])
    assert hub.out.update().rows(OBSERVED) == [("cases", 2)]
    assert hub.out.rows("SELECT day(as_of) FROM target_data ORDER BY 1") == [(12,), (19,)]


def test_a_table_with_several_readings_gives_lines_to_paste(hub):
    hub.write("target-data/2025/wide.csv", "time,geo,flu,rsv\n2025-01-11,US,5,7")
    ((severity, _, message),) = hub.problems()
    assert (severity, hub.out.rows(OBSERVED)) == ("warning", [])
    lines = message[message.index("\n") :].replace("target: FILL_IN", "target: cases", 1)
    hub.configure(target_data=yaml.safe_load(lines)["target_data"][:1])
    assert hub.out.update().rows(OBSERVED) == [("cases", 5)]


def test_two_tables_cannot_both_be_the_only_target(hub):
    del hub.blocks[1:]
    hub.save_tasks()
    hub.submit("a-one", forecast().query("target == 'cases'"))
    for name, place in {"ili": "US", "ari": "06"}.items():
        hub.write(f"target-data/{name}.csv", f"location,date,value\n{place},2025-01-11,1")
    ((_, _, message),) = hub.problems()
    assert ("'target-data/ari.csv'" in message, hub.out.rows(OBSERVED)) == (True, [])


@pytest.mark.parametrize(
    ("column", "codes", "is_location"),
    [
        ("county_fips", ["6001", "6003"], True),
        ("x", ["06001", "06003"], True),
        ("deaths", ["1", "7"], False),
    ],
)
def test_a_column_of_the_hubs_location_codes_is_the_location(hub, column, codes, is_location):
    del hub.blocks[1:]
    hub.blocks[0]["task_ids"]["location"] = optional(["06001", "06003", "01", "02"])
    hub.save_tasks()
    lines = [f"2025-01-11,{code},{count}" for code, count in zip(codes, ["<5", "30"], strict=True)]
    hub.write("target-data/flu.csv", "\n".join([f"week_ending,{column},admissions", *lines]))
    found = hub.out.update().rows("SELECT location, observation FROM observations")
    assert found == ([("06003", 30)] if is_location else [])
