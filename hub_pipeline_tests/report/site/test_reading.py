"""Finding one's own place in the report, by mouse, keyboard or finger."""

import shutil
import time
from types import SimpleNamespace

import pytest

from hub_pipeline.examples.hub_files import required
from hub_pipeline_tests.support.browsing import barriers, drawn, expect, traces, visit
from hub_pipeline_tests.support.hubs import ROUNDS, forecast, forecast_hub, observe

FIRST, LAST = (f"rounds/{round_id}/index.html" for round_id in ROUNDS[:2])
LONG_NAME = "Saint Vincent and the Grenadines, with all outlying islands"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Two rounds, of which the first lacks Tennessee. The model c-late joins the first alone."""
    hub = forecast_hub(tmp_path_factory.mktemp("reading") / "hub")
    for block in hub.blocks:
        block["task_ids"]["location"] = required(["US"], ["47", "48", "VC"])
    hub.blocks[0]["target_metadata"][0]["target_units"] = "count"
    hub.save_tasks()
    hub.write(
        "auxiliary-data/locations.csv",
        f'location,location_name\nUS,Nation\n47,Tennessee\n48,Texas\nVC,"{LONG_NAME}"',
    )
    for model, scale in (("a-one", 1), ("b-out", 1.2)):
        hub.submit(model, forecast(scale, ROUNDS[0], ["US", "48"]), ROUNDS[0])
        hub.submit(model, forecast(scale, ROUNDS[1], ["US", "47", "48", "VC"]), ROUNDS[1])
    hub.describe("b-out", designated_model=False)
    starts = {"US": 30, "47": 20, "48": 45, "VC": 25}
    observe(
        hub,
        [(place, 0, value, 0) for place, value in starts.items()]
        + [(place, week, 31, 30) for place in starts for week in (1, 2, 3)],
    )
    hub.configure(evaluations=[{"name": "recent", "rounds": {"from": ROUNDS[1]}}, {"name": "all"}])
    hub.commit("2025-01-03 12:00")
    hub.submit("c-late", forecast(2, ROUNDS[0], ["US", "48"]), ROUNDS[0])
    hub.commit("2025-01-09 12:00")
    return hub.out.update(with_files=True)


def test_a_location_that_is_searched_for_gets_the_whole_answer(out, page):
    visit(page, out)
    page.fill("#find", "tenn")
    page.press("#find", "Enter")
    expect(page.locator("h1")).to_contain_text("in Tennessee: likely to rise (75% chance) from 20")
    drawn(page)
    assert page.is_visible("#past") and page.is_visible("#record")
    assert "is 30 cases per week, with a 95% interval from 10 to 50" in page.inner_text("#details")
    assert traces(page, "outlook")["start"]["y"] == [20]
    page.reload()
    expect(page.locator("h1")).to_contain_text("in Tennessee")
    page.fill("#find", "Atlantis")
    page.press("#find", "Enter")
    assert page.inner_text("#notice") == "No location here is called Atlantis."


def test_a_tile_has_the_whole_name_the_chance_and_the_unit(out, page):
    page.set_viewport_size({"width": 390, "height": 800})
    visit(page, out)
    tile = page.locator("#places a", has_text=LONG_NAME)
    assert "62% chance of a rise" in tile.inner_text()
    assert "from 25 to about 30 cases per week" in tile.inner_text()
    assert tile.locator("span").evaluate("(name) => name.scrollWidth <= name.clientWidth")


def test_a_phone_shows_the_answer_and_its_chart_first_and_a_band_answers_a_touch(out, browser):
    page = browser.new_page(viewport={"width": 390, "height": 700}, has_touch=True, is_mobile=True)
    visit(page, out)
    box = page.locator("#outlook").bounding_box()
    assert box["y"] + box["height"] <= 700
    band = page.locator("#outlook .js-fill").first.bounding_box()
    page.touchscreen.tap(band["x"] + 0.9 * band["width"], band["y"] + 0.2 * band["height"])
    expect(page.locator(".hoverlayer")).to_contain_text("95% interval 10 to 50")
    page.close()


def test_a_band_shows_its_values_on_hover(out, page):
    visit(page, out, LAST, "#target=cases")
    page.locator("#fan").scroll_into_view_if_needed()
    band = page.locator("#fan .js-fill").first.bounding_box()
    page.mouse.move(band["x"] + 0.9 * band["width"], band["y"] + 0.95 * band["height"])
    expect(page.locator("#fan .hoverlayer")).to_contain_text("95% interval 10 to 50")
    assert traces(page, "fan")["b-out"]["meta"] == "models left out"


def test_a_choice_without_data_is_said_to_have_none(out, page):
    visit(page, out, LAST, "#target=cases&location=47")
    assert page.inner_text("#notice") == ""
    page.click("a[rel=prev]")
    expect(page.locator("#notice")).to_have_text(
        "There are no data for Tennessee here, so the page shows Nation."
    )
    page.click("a[rel=next]")
    drawn(page)
    assert page.input_value("select[name=location]") == "47"


def test_links_keep_the_choices(out, page):
    visit(page, out, LAST, "#target=cases&location=48")
    page.click("a[href='#members']")
    assert page.url.endswith("#target=cases&location=48")
    page.click(".membership >> text=a-one")
    page.wait_for_url("**/models/a-one.html#target=cases&location=48")
    page.click("nav >> text=Latest")
    expect(page.locator("h1")).to_contain_text("in Texas")


def test_the_order_and_its_menu_agree_after_going_back(out, page):
    visit(page, out)
    page.select_option("select[name=order]", "name")
    drawn(page)
    page.click("#full-chart")
    page.wait_for_url("**/rounds/**")
    page.go_back()
    drawn(page)
    assert page.input_value("select[name=order]") == "name"
    names = page.locator("#places span").all_inner_texts()
    assert names == ["Nation", LONG_NAME, "Tennessee", "Texas"]


def test_the_keyboard_alone_sorts_a_table_and_chooses_a_location(out, page):
    visit(page, out, "leaderboard.html")
    page.locator("#choices select").last.focus()
    while page.evaluate("document.activeElement.tagName") in ("SELECT", "TABLE"):
        page.keyboard.press("Tab")
    for _ in range(2):
        page.keyboard.press("Enter")
    page.reload()
    drawn(page)
    names = page.locator("#board td.name").all_inner_texts()
    assert names == ["Combined forecast", "b-out", "a-one"]

    visit(page, out, LAST, "#target=cases")
    page.focus("select[name=location]")
    # A menu forgets what was typed after a second, so each key says when it was pressed.
    devtools, start = page.context.new_cdp_session(page), time.time()
    for n, letter in enumerate("Texas"):
        key = {"type": "char", "text": letter, "timestamp": start + n / 10}
        devtools.send("Input.dispatchKeyEvent", key)
        drawn(page)
    assert page.input_value("select[name=location]") == "48" and "location=48" in page.url


def test_no_old_table_stays_where_an_evaluation_cannot_be_loaded(out, browser, tmp_path):
    shutil.copytree(out.folder / "report", tmp_path / "report")
    page = browser.new_page()
    visit(page, SimpleNamespace(folder=tmp_path), "leaderboard.html")
    for path in (tmp_path / "report/evaluations").iterdir():
        path.unlink()
    page.select_option("select[name=evaluation]", "all")
    expect(page.locator("#notice")).to_contain_text("could not be loaded")
    assert page.locator("#board:visible, .chart:visible").count() == 0
    page.close()


def test_a_models_page_knows_of_scores_elsewhere_its_rank_and_its_late_files(out, page):
    visit(page, out, "models/c-late.html")
    n_scores = out.one("SELECT count(*) FROM scores WHERE model_id = 'c-late'")
    assert page.inner_text("#no-scores") == (
        f'This model has no scores in the evaluation "recent", but {n_scores} outside it.'
    )
    assert "late" in page.locator(".file .badge").all_inner_texts()
    visit(page, out, "models/b-out.html")
    assert page.inner_text("#rank").startswith("Rank 2 of 2")
    assert "weighted interval score" in page.inner_text("main")


def test_a_wide_table_keeps_its_first_column_in_view(out, page):
    page.set_viewport_size({"width": 390, "height": 800})
    visit(page, out, "leaderboard.html")
    before = page.locator("#board td.name").first.bounding_box()
    assert page.eval_on_selector("#board", "(table) => (table.scrollLeft = 300, table.scrollLeft)")
    assert page.locator("#board td.name").first.bounding_box() == before


@pytest.mark.parametrize(("mode", "colour"), [("light", "#ffffff"), ("dark", "#12171e")])
def test_charts_follow_the_readers_mode(out, page, mode, colour):
    page.emulate_media(color_scheme=mode)
    visit(page, out)
    assert colour.startswith(page.eval_on_selector("#outlook", "(c) => c.layout.plot_bgcolor"))


def test_axe_finds_no_serious_barrier_in_either_mode(out, browser):
    assert barriers(browser, out) == []
