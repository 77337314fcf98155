"""The front page in a real browser."""

import copy

import pandas as pd
import pytest

from hub_pipeline.examples.hub_files import optional
from hub_pipeline.report.site.pages import format_estimate
from hub_pipeline_tests.support.browsing import drawn, expect, traces, visit
from hub_pipeline_tests.support.hubs import (
    ROUND,
    changed,
    composition_hub,
    forecast,
    observe,
    shares,
)


def front(page, hub):
    visit(page, hub.out.update(with_files=True))
    return page.inner_text("h1")


def test_a_forecast_hub_opens_on_the_whole_population_and_then_each_location(hub, page):
    for model in ("a-one", "b-one"):
        hub.submit(model, forecast(locations=["US", "06", "NA"]))
    hub.submit("c-bad", forecast().drop(index=0))
    observe(hub, [("US", -1, 20), ("06", -1, 60), ("NA", -1, 10)])
    hub.write(
        "auxiliary-data/locations.csv", "location,location_name\nUS,Nation\n06,West\nNA,South"
    )
    assert front(page, hub).endswith(
        "in Nation: likely to rise (75% chance) from 20 (observed for 28 December 2024) by 18 "
        "January 2025."
    )
    assert "is 30 cases per week, with a 95% interval from 10 to 50" in page.inner_text("#details")
    assert "too few cases" in page.inner_text("#record")
    assert "combined forecast of 2 models" in page.inner_text("#source")
    assert not {"hub-median", "attention", "rejected"} & set(page.inner_text("main").split())
    assert traces(page, "outlook")["expected"]["y"] == [30, 30]
    assert page.locator("#places b").all_inner_texts() == [
        *("97% chance of a rise", "75% chance of a rise", "97% chance of a fall")
    ]
    page.select_option("select[name=order]", "fall")
    drawn(page)
    assert page.locator("#places span").all_inner_texts() == ["West", "Nation", "South"]
    page.click("#places a")
    expect(page.locator("h1")).to_contain_text("in West: very likely to fall (97% chance) from 60")
    page.click("#full-chart")
    page.wait_for_url(f"**/rounds/{ROUND}/**")
    drawn(page)
    assert page.input_value("select[name=location]") == "06"
    visit(page, hub.out, "operator.html")
    assert "1 rejected file, 1 in the latest round" in page.inner_text("#attention")


def test_locations_are_counted_where_the_hub_forecasts_no_total(hub, page):
    for block in hub.blocks:
        block["task_ids"]["location"] = {"required": None, "optional": ["06", "NA"]}
    hub.save_tasks()
    rows = forecast(locations=["06", "NA"]).query("output_type != 'median'")
    is_last = (rows.location == "06") & (rows.horizon == 2) & (rows.target == "cases")
    hub.submit("a-one", rows.assign(value=rows.value * (1 + is_last.fillna(False))))
    observe(hub, [("06", -1, 30), ("NA", -1, 30)])
    assert "likely to rise in 1 of 2 locations. The direction is uncertain in 1." in front(
        page, hub
    )
    visit(page, hub.out, "operator.html")
    assert page.inner_text("#attention") == "No file needs attention."


def test_a_composition_opens_on_its_leading_part(tmp_path, page):
    hub = composition_hub(tmp_path / "hub")
    hub.submit("a-mean", changed(shares((0.3, 0.5, 0.2)), [3, 4], value=[0.1, 0.7]))
    assert "The share of B, the leading clade, in US: expected to be about 70%" in front(page, hub)
    assert traces(page, "outlook")["A"]["y"] == [0.3, 0.1]


def test_a_hub_without_an_ensemble_says_so_and_offers_its_exports(hub, page):
    hub.submit("a-one", forecast())
    hub.configure(ensembles=[], exports=[{"name": "who", "query": "SELECT model_id FROM models"}])
    assert "has no ensemble" in front(page, hub)
    page.click("text=Rounds and downloads")
    offered = hub.out.folder / "report" / page.get_attribute("a[download]", "href")
    assert offered.read_text().split() == ['"model_id"', '"a-one"']


def test_no_direction_is_claimed_under_75_percent_and_anomalies_are_marked(hub, page):
    hub.submit("a-one", forecast())
    observe(hub, [("US", -2, 90), ("US", -1, 20.1)])
    hub.write("anomalies.csv", "date,reason\n2024-12-21,<b>Dump")
    hub.configure(anomalies={"file": "anomalies.csv"})
    sentence = front(page, hub)
    assert "uncertain" in sentence and "74% chance" in sentence and "likely" not in sentence
    assert traces(page, "outlook")["anomaly, not scored"]["y"] == [90]
    visit(page, hub.out, f"rounds/{ROUND}/index.html", "#target=cases")
    assert traces(page, "fan")["anomaly, not scored"]["y"] == [90]


def test_a_round_is_shown_as_past_by_the_readers_own_clock(hub, page, set_clock):
    hub.submit("a-one", forecast())
    set_clock("2025-01-05 10:00")
    page.clock.set_fixed_time("2025-01-18T12:00:00Z")
    assert "past" not in front(page, hub)
    page.clock.set_fixed_time("2025-01-19T12:00:00Z")
    assert front(page, hub).startswith("A past forecast from 4 January 2025, not the current")


def test_a_change_between_tiny_values_comes_after_the_others(hub, page):
    hub.submit("a-one", pd.concat([forecast(locations=["US"]), forecast(0.001, locations=["06"])]))
    observe(hub, [("US", -1, 25), ("06", -2, 0), ("06", -1, "<5")])
    front(page, hub)
    assert page.locator("#places b").all_inner_texts() == [
        "uncertain: 62% chance of a rise, 37% of a fall",
        "97% chance of a rise",
    ]
    page.fill("#find", "06")
    expect(page.locator("h1")).to_contain_text("Later values for this location are missing or")


def test_the_page_leads_with_the_target_that_most_members_forecast(hub, page):
    other = copy.deepcopy(hub.blocks[0])
    other["task_ids"]["target"] = optional(["visits"])
    other["target_metadata"][0] |= {
        "target_id": "visits",
        "target_name": "visits",
        "target_keys": {"target": "visits"},
    }
    hub.blocks.append(other)
    hub.save_tasks()
    visits = (
        forecast(locations=["US", "06", "NA"]).query("target == 'cases'").assign(target="visits")
    )
    hub.submit("a-one", pd.concat([forecast(locations=["US"]), visits]))
    hub.submit("b-one", forecast(locations=["US"]))
    assert "isits" not in front(page, hub)
    page.fill("#find", "06")
    expect(page.locator("h1")).to_contain_text("isits in 06")


@pytest.mark.parametrize(
    ("three", "is_count", "expected"),
    [
        ([523, 1284, 2871], True, ["520", "1,300", "2,900"]),
        ([0.4, 5.8, 9.3], True, ["0", "6", "9"]),
        ([12, 1284, 2871], False, ["12", "1,300", "2,900"]),
        ([0.01234, 0.02345, 0.03456], False, ["0.012", "0.023", "0.035"]),
        ([None, 5.8, None], True, ["", "6", ""]),
    ],
)
def test_numbers_have_no_more_digits_than_their_interval_supports(three, is_count, expected):
    assert format_estimate(three, is_count) == expected
