"""The report in a real browser."""

import csv
import json

import pytest

from hub_pipeline_tests.support.hubs import ORIGIN, ROUND, changed, forecast, trajectories
from hub_pipeline_tests.support.warehouses import REPOSITORY, Output

MARKUP = '<img src=x onerror="document.title=1"><b id=injected>'


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("requestfailed", lambda request: faults.append(request.url))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    yield page
    page.close()
    assert faults == []


def visit(page, out, path="index.html"):
    page.goto((out.folder / "report" / path).as_uri())
    if page.locator("#choices").count():
        drawn(page)


def drawn(page):
    page.wait_for_selector("body[data-drawn=true]")


def traces(page, chart):
    return {
        trace["name"]: trace for trace in page.evaluate(f"document.getElementById('{chart}').data")
    }


def test_the_grid_leads_to_findings_and_to_all_offending_rows(hub, page):
    hub.submit("a-good", forecast())
    hub.out.update(with_files=True)
    hub.submit("b-bad", forecast().assign(location="=1+1"))
    visit(page, hub.out.update(with_files=True))
    assert "1 file judged" in page.inner_text("main")
    page.click(".grid a.error")
    assert "valid_vals" in page.inner_text(".file:target")
    link = page.locator(".finding", has_text="valid_vals").locator("a").get_attribute("href")
    with (hub.out.folder / "report/files" / ROUND / link).open() as file:
        assert [row["location"] for row in csv.DictReader(file)] == ["'=1+1"] * len(forecast())
    visit(page, hub.out.update(with_files=True))
    assert "Nothing changed" in page.inner_text("main")


def test_charts_show_the_warehouses_numbers(scenarios, page):
    scenarios.configure(contrasts={"reference": "C"})
    scenarios.write(
        "target-data/time-series.csv",
        "target,location,age_group,date,observation\ninc hosp,06,0-130,2020-12-26,321",
    )
    for seed, model in enumerate(["a-one", "b-one"]):
        scenarios.submit(model, trajectories(seed=seed))
    out = scenarios.out.update(with_files=True)
    visit(page, out)
    assert "conditional on scenario A-1" in page.inner_text("main")
    visit(page, out, f"rounds/{ORIGIN}/index.html")
    for name, value in (("location", "06"), ("scenario_id", "B-1")):
        page.select_option(f"select[name={name}]", value)
        drawn(page)
    task = "target = 'inc hosp' AND location = '06' AND scenario_id = 'B-1' AND age_group = '0-130'"
    medians = out.frame(
        f"FROM ensemble WHERE {task} AND output_type_id = '0.5' ORDER BY horizon"
    ).value
    averted = out.frame(
        f"FROM contrasts WHERE {task} AND quantile_level = 0.5 "
        "AND model_id = 'a-one' ORDER BY horizon"
    ).averted
    assert traces(page, "fan")["hub-median"]["y"] == pytest.approx(list(medians), rel=1e-5)
    assert traces(page, "fan")["observed"]["y"] == [321]
    assert traces(page, "contrast")["a-one (against C-1, paired)"]["y"] == pytest.approx(
        list(averted), rel=1e-5
    )
    page.select_option("select[name=target]", "peak size hosp")
    drawn(page)
    assert traces(page, "fan")["median"]["y"] == ["hub-median", "a-one", "b-one"]


def test_markup_shows_up_as_text_on_every_page(hub, page):
    hub.tasks = json.loads(
        json.dumps(hub.tasks).replace('"cases"', json.dumps(MARKUP + "</script>"))
    )
    for block in hub.blocks:
        block["task_ids"]["x" + MARKUP] = {"required": ["y"]}
    hub.save_tasks()
    hub.write_json("admin.json", {"name": MARKUP})
    rows = forecast().replace("cases", MARKUP + "</script>").assign(**{"x" + MARKUP: "y"})
    hub.submit("a-good", rows)
    hub.submit("b-cell", changed(rows, [0], location=MARKUP).assign(**{MARKUP: 1}))
    hub.describe("c-metadata", team_model_designation=MARKUP)
    hub.submit("c-metadata", rows)
    hub.write(f"model-output/{MARKUP}/{MARKUP}.csv", "x")
    report = hub.out.update(with_files=True).folder / "report"
    pages = list(report.rglob("*.html"))
    assert len(pages) == 5
    for path in pages:
        visit(page, hub.out, path)
        assert page.locator("#injected, img").count() == 0, path
        assert "<img src=x" in page.inner_text("main"), path
    visit(page, hub.out, f"rounds/{ROUND}/index.html")
    assert page.text_content(".ytitle") == MARKUP + "</script>"


def test_the_vivarium_section(tmp_path, page):
    out = Output(REPOSITORY / "data/vivarium-runs", tmp_path).update(with_files=True)
    visit(page, out)
    assert "is missing from scenario alternative with seed 2" in page.inner_text("main")
    page.click("text=DALYs and DALYs averted")
    total = out.one(
        "SELECT sum(mean) FROM dalys WHERE model_id = 'raw' "
        "AND scenario = 'baseline' AND entity = 'all_causes'"
    )
    assert f"{total:,.0f}" in page.inner_text("table")
    visit(page, out, "rounds/results/index.html")
    assert traces(page, "fan")["median"]["y"] == ["hub-median", "raw", "standard"]
