import pytest

from hub_pipeline_tests.support.hubs import forecast

NAMES = "FROM locations ORDER BY location"


@pytest.mark.parametrize(
    "text",
    [
        "abbreviation,location,location_name,population\nCA,6,California,390\nUS,US,Nation,3300\nCA,6,California,9",
        "location_name,fips,Population\nCalifornia,06,390\nNation,US,3300",
    ],
)
def test_the_only_locations_file_is_read_whatever_it_calls_the_codes(hub, text):
    hub.write("auxiliary-data/census/locations.csv", text)
    assert hub.out.update().rows(NAMES) == [("06", "California", 390), ("US", "Nation", 3300)]


def test_of_several_files_none_is_taken_until_one_is_named(hub):
    for year in (2020, 2024):
        hub.write(f"auxiliary-data/locations-{year}.csv", f"location,name\nNA,Namibia {year}")
    assert "Choose one in pipeline.yml" in hub.problems()[0][2]
    assert hub.out.rows(NAMES) == []
    hub.configure(locations={"file": "auxiliary-data/locations-2024.csv"})
    assert (hub.problems(), hub.out.rows(NAMES)) == ([], [("NA", "Namibia 2024", None)])
    hub.configure(locations={"file": "nowhere.csv"})
    assert [problem[:2] for problem in hub.problems()] == [("warning", "nowhere.csv")]


def test_the_plain_name_goes_before_those_of_seasons(hub):
    hub.submit("a-one", forecast())
    for name in ("locations", "locations_202324"):
        hub.write(f"auxiliary-data/{name}.csv", f"location,location_name\nUS,{name}")
    assert (hub.problems(), hub.out.one("SELECT location_name FROM locations")) == ([], "locations")


def test_what_was_guessed_in_reading_locations_and_populations_is_reported(hub):
    path = hub.write("auxiliary-data/locations.csv", "")
    path.write_bytes("location,location_name,population\nUS,北京,900\n6,上海,800\n".encode("gbk"))
    hub.configure(rules={"population": {"file": "auxiliary-data/locations.csv"}})
    found = hub.out.update().rows("SELECT code, file, message FROM problems ORDER BY code")
    assert [row[:2] for row in found] == [
        (code, "auxiliary-data/locations.csv")
        for code in ("locations_repaired", "populations_repaired")
    ]
    assert all("instead of UTF-8" in message and "'06'" in message for *_, message in found)
