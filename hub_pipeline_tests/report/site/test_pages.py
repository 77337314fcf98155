"""The report in a real browser."""

import csv
import gzip
import json

import pandas as pd
import pytest

from hub_pipeline_tests.support.browsing import drawn, traces, visit
from hub_pipeline_tests.support.hubs import (
    ORIGIN,
    ROUND,
    ROUNDS,
    changed,
    composition_hub,
    forecast,
    observe,
    save,
    shares,
    trajectories,
)
from hub_pipeline_tests.support.simulations import deaths
from hub_pipeline_tests.support.warehouses import REPOSITORY, Output

MENU = ("index", "rounds", "leaderboard", "models", "operator")
MARKUP = '<img src=x onerror="document.title=1"><b id=injected>'


def test_the_grid_leads_to_findings_and_to_all_offending_rows(hub, page):
    hub.submit("a-good", forecast())
    hub.out.update(with_files=True)
    hub.submit("b-bad", forecast().assign(location="=1+1"))
    visit(page, hub.out.update(with_files=True), "operator.html")
    assert "1 file validated" in page.inner_text("main")
    page.click(".grid a.error")
    assert "valid_vals" in page.inner_text(".file:target")
    link = page.locator(".finding", has_text="valid_vals").locator("a").get_attribute("href")
    with (hub.out.folder / "report/files" / ROUND / link).open() as file:
        assert [row["location"] for row in csv.DictReader(file)] == ["'=1+1"] * len(forecast())
    visit(page, hub.out.update(with_files=True), "operator.html")
    assert "Nothing changed" in page.inner_text("main")
    assert f"b-bad/{ROUND}-b-bad.csv" in page.inner_text("p.finding.error")


def test_charts_show_the_warehouses_numbers(scenarios, page):
    scenarios.configure(contrasts={"reference": "C"})
    scenarios.write(
        "target-data/time-series.csv",
        "target,location,age_group,date,observation\ninc hosp,06,0-130,2020-12-26,321",
    )
    for seed, model in enumerate(["a-one", "b-one"]):
        scenarios.submit(model, trajectories(seed=seed))
    out = scenarios.out.update(with_files=True)
    visit(page, out, "leaderboard.html")
    assert "scored as if their scenario came about" in page.inner_text("main")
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
    panel = page.locator("#panels figure", has_text="B-1").locator(".chart")
    (median,) = [t for t in panel.evaluate("(chart) => chart.data") if t["name"] == "hub-median"]
    assert median["y"] == traces(page, "fan")["hub-median"]["y"]
    assert page.locator("#panels figcaption").all_inner_texts() == ["A-1", "B-1", "C-1"]
    shares = out.frame(
        f"FROM ensemble_contrasts WHERE {task.replace('inc', 'cum')} AND quantile_level = 0.5 "
        "AND horizon = 3"
    )
    assert "in all until 2021-01-09" in page.inner_text("#share-note")
    assert "Combined projection: 2 models here" in page.inner_text("#fan-note")
    assert traces(page, "share")["median"]["y"] == ["Combined projection", "a-one", "b-one"]
    assert traces(page, "share")["median"]["x"][0] == pytest.approx(
        100 * shares.averted_fraction[0], rel=1e-5
    )
    assert traces(page, "contrast")["hub-median (against C-1, paired)"]["line"]["width"] == 3
    assert traces(page, "contrast")["a-one (against C-1, paired)"]["y"] == pytest.approx(
        list(averted), rel=1e-5
    )
    page.select_option("select[name=target]", "peak size hosp")
    drawn(page)
    assert traces(page, "fan")["median"]["y"] == ["Combined projection", "a-one", "b-one"]


def test_members_are_listed_by_reason_and_the_front_pages_ensemble_comes_first(hub, page):
    hub.submit("a-all", forecast())
    for model in ("b-few", "c-few", "d-out"):
        hub.submit(model, forecast().query("target == 'cases'"))
    hub.describe("d-out", designated_model=False)
    hub.write("weights.csv", "model_id,weight\na-all,1\nb-few,1\nc-few,2")
    ensembles = [{"id": "hub-b", "method": "mean"}, {"id": "hub-a", "method": "mean"}]
    for first, second in (ensembles, ensembles[::-1]):
        hub.configure(ensembles=[first, second | {"members": {"file": "weights.csv"}}])
        visit(page, hub.out.update(with_files=True), f"rounds/{ROUND}/index.html")
        assert page.input_value("select[name=highlight]") == f"{first['id']} (computed)"
    said = [" ".join(text.split()) for text in page.locator(".membership").all_text_contents()]
    assert said[:3] == [
        "in its file was accepted · cases, peak time, trend a-all",
        "in its file was accepted · cases b-few c-few",
        "out its metadata says that it is not a designated model · cases d-out",
    ]
    assert said[4].endswith("cases c-few (weight 2) b-few (weight 1)")


def test_markup_shows_up_as_text_on_every_page(hub, page):
    hub.tasks = json.loads(
        json.dumps(hub.tasks).replace('"cases"', json.dumps(MARKUP + "</script>"))
    )
    for block in hub.blocks:
        block["task_ids"]["x" + MARKUP] = {"required": ["y"]}
    hub.blocks[0]["target_metadata"][0]["target_units"] = MARKUP + "</script>"
    hub.save_tasks()
    hub.write_json("admin.json", {"name": MARKUP})
    rows = forecast().replace("cases", MARKUP + "</script>").assign(**{"x" + MARKUP: "y"})
    hub.submit("a-good", rows)
    hub.submit("b-cell", changed(rows, [0], location=MARKUP).assign(**{MARKUP: 1}))
    hub.describe("c-metadata", team_model_designation=MARKUP)
    hub.submit("c-metadata", rows)
    hub.write(f"model-output/{MARKUP}/{MARKUP}.csv", "x")
    hub.write("auxiliary-data/locations.csv", f"location,location_name\nUS,{MARKUP}")
    hub.write(
        "target-data/time-series.csv",
        f"target,location,date,observation\n{MARKUP}</script>,US,2025-01-11,3",
    )
    report = hub.out.update(with_files=True).folder / "report"
    page.set_viewport_size({"width": 390, "height": 800})
    pages = list(report.rglob("*.html"))
    assert len(pages) == 14
    for path in pages:
        visit(page, hub.out, path)
        assert page.locator("#injected, img").count() == 0, path
        assert "<img src=x" in page.inner_text("body"), path
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, path
        menu = page.eval_on_selector_all("nav a", "links => links.map(link => link.href)")
        assert menu == [(report / f"{name}.html").as_uri() for name in MENU], path
    visit(page, hub.out, f"rounds/{ROUND}/index.html")
    assert page.text_content(".ytitle") == MARKUP + "</script>"
    assert page.evaluate("document.getElementById('fan')._fullLayout._size.w") > 280


def test_the_vivarium_section(tmp_path, page):
    out = Output(REPOSITORY / "data/vivarium-runs", tmp_path).update(with_files=True)
    visit(page, out)
    deaths_ = out.frame("FROM draws WHERE model_id = 'standard' AND measure = 'deaths'")
    totals = deaths_.pivot_table("value", "input_draw", "scenario", "sum")
    averted = totals.baseline - totals.alternative
    share = (averted / totals.baseline).mean()
    assert f"{round(averted.mean(), -1):.0f} deaths, or {share:.0%} (95%" in page.inner_text("h1")
    assert "DALYs, or 16.2% (95% interval" in page.inner_text("h1")
    assert "in the run standard averts the largest share: " in page.inner_text("h1")
    assert "(95% interval 16.0% to 16.5%)" in page.inner_text("h1")
    assert "1 unfinished draw" in page.inner_text("#unfinished")
    page.set_viewport_size({"width": 390, "height": 800})
    for path in ("index.html", "vivarium.html", "operator.html"):
        visit(page, out, path)
        hidden = "tables => tables.map(table => table.scrollWidth - table.clientWidth)"
        assert page.eval_on_selector_all("table:not(.grid)", hidden)[-1] == 0, path
    assert "is missing from scenario alternative with seed 2" in page.inner_text("main")
    page.click("text=By cause")
    total = out.one(
        "SELECT sum(mean) FROM dalys WHERE model_id = 'raw' "
        "AND scenario = 'baseline' AND entity = 'all_causes'"
    )
    assert f"{round(total, -3):,.0f}" in page.inner_text("table")
    visit(page, out, "rounds/results/index.html")
    assert traces(page, "fan")["median"]["y"] == ["Combined projection", "raw", "standard"]


def test_total_dalys_count_nothing_twice_where_a_file_has_totals_beside_parts(tmp_path, page):
    parts = deaths().assign(value=1.0)
    keys = [name for name in parts if name not in ("sex", "value")]
    both = parts.groupby(keys, as_index=False).value.sum().assign(sex="both")
    for measure in ("ylls", "ylds"):
        save(
            pd.concat([parts, both]).assign(measure=measure),
            tmp_path / f"run/results/{measure}.parquet",
        )
    visit(page, Output(tmp_path / "run", tmp_path / "out").update(with_files=True), "vivarium.html")
    total = 2 * len(parts) / parts.input_draw.nunique() / parts.scenario.nunique()
    assert float(page.locator("tbody td.n").nth(2).inner_text().split()[0]) == total


def test_choices_live_in_the_url_and_follow_to_the_next_round(hub, page):
    for round_id in ROUNDS[:2]:
        hub.submit("a-one", forecast(1, round_id), round_id)
    hub.submit("b-bad", forecast(), ROUNDS[2])
    hub.write(
        "auxiliary-data/locations.csv", "location,location_name,population\n06,California,200000"
    )
    out = hub.out.update(with_files=True)
    visit(page, out)
    for link in ("#full-chart", "a[rel=prev]"):
        page.click(link)
        drawn(page)
    for name, label in (("location", "California"), ("scale", "per 100,000")):
        page.select_option(f"select[name={name}]", label=label)
        drawn(page)
    for move in (page.reload, lambda: page.click("a[rel=next]")):
        move()
        drawn(page)
        assert traces(page, "fan")["hub-median"]["y"] == [15, 15]
    name = page.locator("a[download]").get_attribute("href")
    assert (out.folder / "report/rounds" / ROUNDS[1] / name).read_bytes() == (
        out.folder / "model-output/hub-median" / name
    ).read_bytes()
    older = out.folder / f"report/rounds/{ROUND}/{ROUND}-hub-median.csv.gz"
    written = out.folder / f"model-output/hub-median/{ROUND}-hub-median.csv"
    assert gzip.decompress(older.read_bytes()) == written.read_bytes()
    for target, x, y in (
        ("trend", ["down", "flat", "up"], [0.2, 0.3, 0.5]),
        ("peak time", ["2", "10", "11"], [0.1, 0.6, 1]),
    ):
        visit(page, out, f"rounds/{ROUND}/index.html", f"#target={target}")
        assert [traces(page, "fan")["hub-median"][axis] for axis in "xy"] == [x, y]


def test_a_composition_is_drawn_beside_its_observed_shares(tmp_path, page):
    hub = composition_hub(tmp_path / "hub")
    hub.submit("a-mean", shares((0.5, 0.3, 0.2)))
    hub.write(
        "target-data/time-series.csv",
        "location,day,clade,observation\nUS,2025-01-02,A,6\nUS,2025-01-02,B,2",
    )
    visit(page, hub.out.update(with_files=True), f"rounds/{ROUND}/index.html")
    drawn_ = page.evaluate("document.getElementById('fan').data")
    assert [trace["y"] for trace in drawn_] == [[0.75], [0.5, 0.5], [0.25], [0.3, 0.3], [0.2, 0.2]]


def test_the_leaderboard_sorts_and_a_models_page_shows_its_standing(hub, page):
    for model, scale in (("a-poor", 3), ("b-good", 1), ("c-base", 2)):
        hub.submit(model, forecast(scale))
    hub.describe("a-poor", designated_model=False)
    observe(hub, [(place, week, 30) for place in ("US", "06") for week in (1, 2)])
    hub.configure(baseline="c-base")
    out = hub.out.update(with_files=True)
    visit(page, out, "leaderboard.html")
    names = page.locator("#board td.name")
    assert names.all_inner_texts() == ["b-good", "Combined forecast", "c-base", "a-poor"]
    page.click("#board th >> text=Model")
    assert names.all_inner_texts() == ["a-poor", "b-good", "c-base", "Combined forecast"]
    skill = out.one(
        "SELECT relative_wis FROM leaderboard WHERE model_id = 'a-poor' AND target = 'cases'"
    )
    assert traces(page, "horizons")["a-poor"]["y"] == pytest.approx([skill] * 2, rel=1e-3)
    assert page.evaluate("document.getElementById('places').data[0].customdata")[
        -1
    ] == pytest.approx([skill] * 2, rel=1e-3)
    page.click("#board >> text=a-poor")
    drawn(page)
    assert traces(page, "calibration")["a-poor"]["y"] == [1] * 5
    assert (
        set(traces(page, "rounds"))
        == set(traces(page, "coverage"))
        == {"a-poor", "c-base", "hub-median (computed)"}
    )
    assert page.inner_text("#rank").startswith("Rank 3 of 3 (")
    assert "it is not a designated model" in page.inner_text("main")


def test_a_model_with_few_tasks_is_set_apart_and_numbers_are_rounded_once(hub, page):
    # Its error of 1.0949... was once sent as 1.095, and shown as 1.10.
    hub.submit("a-all", forecast(1 + 1.09496 / 30, locations=["US", "06", "NA"]))
    rows = forecast(locations=["US"])
    hub.submit(
        "b-few",
        pd.concat([rows, rows.query("output_type == 'median'")[:1].assign(output_type="mean")]),
    )
    observe(hub, [(place, week, 30) for place in ("US", "06", "NA") for week in (1, 2)])
    visit(page, hub.out.update(with_files=True), "leaderboard.html")
    first = page.locator("#board tr", has_text="a-all").locator("td").all_inner_texts()
    assert first[2] == "100%" and "1.09" in first
    apart = page.locator("#apart td").all_inner_texts()
    assert (apart[0], apart[2]) == ("b-few", "33%")
    assert [text for text in apart if "†" in text] == ["0.00†"]


def test_the_operators_pages_can_be_kept_out_of_the_published_folder(hub, page):
    hub.submit("a-good", forecast())
    hub.submit("b-bad", forecast().assign(location="Atlantis"))
    report = hub.out.update(with_files=True).folder / "report"
    private = hub.out.folder / "operator"
    hub.configure(report={"operator_pages": False})
    hub.out.update(with_files=True)
    published = [path.read_text() for path in report.rglob("*.html")]
    assert not any("operator.html" in text or "files/" in text for text in published)
    assert not list(report.glob("files/*/*")) and not (report / "operator.html").exists()
    visit(page, hub.out, "../operator/operator.html")
    page.click(".grid a.error")
    assert "Atlantis" in page.inner_text(".file:target")
    page.click("nav >> text=Latest")
    drawn(page)

    hub.configure()
    hub.out.update(with_files=True)
    assert (report / "operator.html").exists() and not list(private.rglob("*.html"))


def test_a_team_without_a_rival_opens_on_a_score_that_it_has(hub, page):
    hub.submit("a-one", forecast())
    observe(hub, [("US", 1, 30)])
    out = hub.out.update(with_files=True)
    for path in ("leaderboard.html", "models/a-one.html"):
        visit(page, out, path)
        assert page.input_value("select[name=score]") == "wis"
        assert "a-one" in traces(page, "rounds")
