"""A scenario round's results in a real browser."""

import numpy as np
import pytest

from hub_pipeline.report.site.pages import format_estimate, format_percents
from hub_pipeline_tests.support.browsing import barriers, drawn, visit
from hub_pipeline_tests.support.hubs import ORIGIN, changed, trajectories

ROUND_PAGE = f"rounds/{ORIGIN}/index.html"


def steady(a, b, c=100.0):
    """The same weekly value in every trajectory of a scenario."""
    rows = trajectories()
    return rows.assign(value=rows.scenario_id.map({"A-1": a, "B-1": b, "C-1": c}))


def opening(page, hub, path="index.html"):
    visit(page, hub.out.update(with_files=True), path)
    return page.inner_text("#answer")


def table(page, name):
    return page.eval_on_selector_all(
        f"#{name} tbody tr",
        "rows => rows.map((row) => [...row.cells].map((c) => c.textContent).filter(Boolean))",
    )


def select(page, name, value):
    page.select_option(f"select[name={name}]", value)
    drawn(page)


@pytest.mark.parametrize("has_cumulative_target", [True, False])
def test_without_a_reference_the_page_opens_with_totals_and_the_reader_chooses_the_pair(
    scenarios, page, has_cumulative_target
):
    if not has_cumulative_target:
        scenarios.blocks[2]["task_ids"]["target"]["optional"] = ["inc hosp"]
        scenarios.save_tasks()
    # A averts half in the last week, and nothing before.
    rows = changed(steady(100.0, 100.0), "scenario_id == 'A-1' and horizon == 3", value=50.0)
    scenarios.submit("a-one", rows)
    assert opening(page, scenarios).endswith("from 250 to 300, depending on the scenario.")
    assert "forecast" not in page.inner_text("main") and "projection" in page.inner_text("h1")
    assert "pipeline.yml" not in page.inner_text("main")
    assert "contrasts.reference" in (scenarios.out.folder / "report/operator.html").read_text()
    assert table(page, "forest") == [] and len(table(page, "by-location")[0]) == 5

    select(page, "reference", "C-1")
    assert table(page, "forest") == [
        [name, "50 (50 to 50)", "16.7% (16.7% to 16.7%)"]
        for name in ("a-one", "Pooled, from 1 model")
    ]
    assert "With one member" in page.inner_text("#forest-note")
    assert "reference=C-1" in page.url


def test_a_winner_is_named_only_if_its_interval_is_above_all_others(scenarios, page):
    names = {"A": "<b>Vaccine", "C-1": "No vaccine", "Z": "Nothing"}
    scenarios.configure(contrasts={"reference": "C"}, scenarios=names)
    scenarios.submit("a-one", steady(50.0, 90.0))
    scenarios.submit("b-one", steady(52.0, 92.0))
    expected = (
        "compared with No vaccine, <b>Vaccine averts the most: 147 (95% confidence interval "
        "141 to 153), or 49% (47% to 51%)."
    )
    assert opening(page, scenarios).endswith(expected)
    assert opening(page, scenarios, ROUND_PAGE).endswith(expected)
    assert "the hub has no scenario 'Z'" in str(scenarios.problems())

    scenarios.submit("b-one", steady(90.0, 70.0))
    assert opening(page, scenarios).endswith(
        "the other scenarios avert from 60 to 90, or 20% to 30%."
    )
    for model in ("a-one", "b-one"):
        scenarios.submit(model, steady(110.0, 150.0))
    assert opening(page, scenarios).endswith("scenarios add from 30 to 150, or 10.0% to 50.0%.")


def test_scenarios_that_different_models_projected_are_not_compared(scenarios, page):
    for block in scenarios.blocks:
        block["task_ids"]["scenario_id"] = {"required": ["B-1", "C-1"], "optional": ["A-1"]}
    scenarios.save_tasks()
    scenarios.submit("a-large", steady(500.0, 990.0, 1000.0))
    scenarios.submit("b-small", steady(0.0, 90.0).query("scenario_id != 'A-1'"))
    assert opening(page, scenarios).endswith("so their totals cannot be compared.")
    assert page.is_visible("#different-models") and table(page, "by-location")[0][0] == "US †"
    assert "their peaks cannot be compared" in page.inner_text("#peaks-note")
    scenarios.configure(contrasts={"reference": "C"})
    assert "the most" not in opening(page, scenarios)


def test_no_winner_is_named_among_effects_with_different_references(example, page):
    visit(page, example("flu-hub").update(with_files=True))
    sentence = page.inner_text("#answer")
    assert sentence.count("compared with") == 2 and "most" not in sentence
    assert [row[1][0] for row in table(page, "totals")[:4]] == ["E", "F", "E", "F"]


def test_the_sections_follow_the_menus_and_name_the_teams(scenarios, page):
    scenarios.configure(
        contrasts={"reference": "C"}, ensembles=[{"id": "hub-x", "members": {"exclude": "c-out"}}]
    )
    rows = steady(80.0, 90.0)
    rows = rows.assign(value=rows.value * (1 + (rows.horizon == 2)) / (1 + (rows.location == "06")))
    for model in ("a-one", "b-one", "c-out"):
        scenarios.submit(model, rows.astype({"value": float}))
    opening(page, scenarios)
    assert [row[0] for row in table(page, "forest")] == [
        *("a-one", "b-one", "c-out (not pooled)", "Pooled, from 2 models")
    ]
    assert [row[:2] for row in table(page, "by-location")] == [
        ["US", "80 (80 to 80)"],
        ["06", "40 (40 to 40)"],
    ]
    assert [row[0] for row in table(page, "by-stratum")] == ["0-130", "65-130"]
    week = "2 Jan 2021"
    assert table(page, "peaks")[0] == ["A-1", "160 (160 to 160)", f"{week} ({week} to {week})", "2"]
    assert page.locator("#panels figcaption").all_inner_texts() == ["A-1", "B-1", "C-1"]
    legend = page.locator("#panels-legend li").all_inner_texts()
    assert {"a-one", "b-one", "c-out (not a member)", "Combined projection"} <= set(legend)

    with page.expect_navigation():
        page.click("#by-location >> text=06")
    page.wait_for_selector("#by-location .chosen >> text=06")
    drawn(page)
    select(page, "age_group", "65-130")
    select(page, "scenario_id", "B-1")
    assert table(page, "forest")[-1][1] == "20 (20 to 20)"
    # The round asks for the peak of the whole population alone.
    assert table(page, "peaks")[0] == ["A-1", "80", week, "2"]
    assert "Top of the median curve" in page.inner_text("#peaks")


def test_a_scenario_is_followed_into_a_round_that_dates_its_ids_anew(scenarios, page):
    for block in scenarios.blocks:
        block["task_ids"]["scenario_id"]["required"] = [f"{x}-{ORIGIN}" for x in "ABC"]
    scenarios.save_tasks()
    rows = steady(80.0, 90.0)
    scenarios.submit("a-one", rows.assign(scenario_id=rows.scenario_id.str[:2] + ORIGIN))
    visit(page, scenarios.out.update(with_files=True), ROUND_PAGE, "#scenario_id=B-2019-01-01")
    assert page.input_value("select[name=scenario_id]") == f"B-{ORIGIN}"
    assert page.inner_text("#notice") == "" and "scenario_id" not in page.inner_text("main")


@pytest.mark.parametrize(
    ("name", "kinds"),
    [("flu-hub", ["index.html", "rounds"]), ("vivarium-runs", ["index.html", "vivarium.html"])],
)
def test_axe_finds_no_serious_barrier_on_the_pages_of_scenarios(example, browser, name, kinds):
    assert barriers(browser, example(name).update(with_files=True), kinds) == []


def test_the_scripts_round_numbers_as_the_pages_do(example, page):
    rng = np.random.default_rng(0)
    scales = 10.0 ** rng.integers(-3, 7, (300, 1))
    intervals = [*np.sort(rng.normal(1, 1, (300, 3)) * scales).tolist(), [0, 0, 0], [None, 5, None]]
    shares = np.sort(rng.normal(0.1, 0.1, (300, 1)) + rng.normal(0, 0.01, (300, 3))).tolist()
    visit(page, example("flu-hub").update(with_files=True))
    for is_count in (True, False):
        found = page.evaluate(
            "([a, c]) => a.map((x) => formatEstimate(x, c))", [intervals, is_count]
        )
        assert found == [format_estimate(one, is_count) for one in intervals]
    found = page.evaluate("(all) => all.map(formatPercents)", shares)
    assert found == list(map(format_percents, shares))
