import pytest

from hub_pipeline.cli.main import main
from hub_pipeline.validation.vivarium.mapping import standard_transition
from hub_pipeline_tests.support.hubs import changed, failed, finding, save
from hub_pipeline_tests.support.simulations import deaths, validate_results
from hub_pipeline_tests.support.warehouses import Output


@pytest.mark.parametrize("name", ["deaths.parquet", "deaths.csv", "deaths/0000.parquet"])
def test_the_standard_passes_in_each_layout(tmp_path, name):
    assert validate_results(tmp_path, {name: deaths()})[name].findings == []


def test_the_grammar_of_ages_and_years(tmp_path):
    good = ["early_neonatal", "1-5_months", "12_to_23_months", "0_to_6_days", "95_plus", "all_ages"]
    bad = ["5-9", "9_to_5", "5_to_9_years", "plus", "2-7_months"]
    files = {f"m{n}.parquet": deaths().assign(age=age) for n, age in enumerate(good + bad, 10)}
    files |= {
        "y1.parquet": deaths().assign(year="2022_through_2025"),
        "y2.parquet": deaths().assign(year="2025_through_2022"),
    }
    expected = [set()] * len(good) + [{"age"}] * len(bad) + [set(), {"year"}]
    assert list(map(failed, validate_results(tmp_path, files).values())) == expected


@pytest.mark.parametrize(
    ("label", "states", "expected"),
    [
        ("infected_to_recovered", (), "infected__to__recovered"),
        ("susceptible_to_malaria_to_malaria", (), "susceptible_to_malaria__to__malaria"),
        ("malaria_to_susceptible_to_malaria", (), "malaria__to__susceptible_to_malaria"),
        (
            "mild_to_moderate_to_severe",
            ("mild_to_moderate", "severe"),
            "mild_to_moderate__to__severe",
        ),
        ("mild_to_moderate_to_severe", (), "mild_to_moderate_to_severe"),
        ("a_to_b_to_c", ("a", "c", "a_to_b", "b_to_c"), "a_to_b_to_c"),
    ],
)
def test_a_transition_is_split_only_where_there_is_one_reading(label, states, expected):
    assert standard_transition(label, states) == expected


def test_real_output_is_mapped_to_the_standard(tmp_path):
    raw = deaths().query("scenario == 'baseline' and input_draw == 1 and random_seed == 7")
    raw = raw.drop(columns=["scenario", "input_draw", "random_seed", "year"]).rename(
        columns={"age": "age_group"}
    )
    run = tmp_path / "model" / "2026_01_02_03_04_05"
    save(
        raw.assign(sex=raw.sex.str.title(), sub_entity="", stratification="all"),
        run / "results/deaths.parquet",
    )
    (run / "model_specification.yaml").write_text(
        "configuration:\n  time: {start: {year: 2025}, end: {year: 2029}}"
    )
    out = Output(run, tmp_path / "out").update()
    assert out.rows('SELECT DISTINCT "check", severity FROM findings') == [("repaired", "warning")]
    columns = "model_id, scenario, input_draw, age, sex, year, sub_entity, value"
    assert out.rows(f"SELECT {columns} FROM model_output ORDER BY sex") == [
        ("model", "baseline", 0, "5_to_9", sex, "2025_through_2029", "not_applicable", 11)
        for sex in ("female", "male")
    ]


def test_declared_measures_pass_silently(tmp_path):
    (tmp_path / "hub-config").mkdir()
    (tmp_path / "hub-config/pipeline.yml").write_text(
        "vivarium: {measures: visits, entity_types: [testing]}"
    )
    rows = deaths().assign(measure="visits", entity_type="testing")
    assert validate_results(tmp_path, {"visits.csv": rows})["visits.csv"].findings == []


def test_a_key_repeated_in_another_file_of_the_metric_fails(tmp_path):
    files = {
        "deaths/0.parquet": deaths(),
        "deaths/1.parquet": deaths().iloc[:2],
        "other.parquet": deaths(),
    }
    assert list(map(failed, validate_results(tmp_path, files).values())) == [
        {"rows_unique"}
    ] * 2 + [set()]


def by_simulation(rows):
    groups = rows.groupby(["input_draw", "random_seed", "scenario"])
    return {
        f"deaths/{draw}-{seed}-{scenario}.parquet": part for (draw, seed, scenario), part in groups
    }


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (
            deaths().query(
                "not (input_draw == 2 and random_seed == 8 and scenario == 'alternative')"
            ),
            "is missing from scenario alternative with seed 8",
        ),
        (deaths().query("not (input_draw == 2 and random_seed == 8)"), "has 1 of 2 seeds"),
        (
            changed(deaths(), [14], value=float("nan")),
            "is missing from scenario alternative with seed 8",
        ),
    ],
    ids=["missing file", "seed missing everywhere", "rejected file"],
)
def test_an_unfinished_draw_is_named_and_never_looks_like_deaths_averted(tmp_path, rows, reason):
    file_results = validate_results(tmp_path / "run", by_simulation(rows))
    assert (
        f"draw 2 {reason}"
        in finding(file_results["deaths/2-7-baseline.parquet"], "unfinished_draws").message
    )
    assert file_results["deaths/1-7-baseline.parquet"].findings == []
    out = Output(tmp_path / "run", tmp_path / "out").update()
    assert out.rows("SELECT input_draw, reason FROM unfinished_draws") == [(2, reason)]
    assert out.rows("SELECT DISTINCT averted, paired, n_pairs FROM contrasts") == [(2, True, 2)]
    assert out.one("SELECT count(*) FROM model_output WHERE input_draw = 2") > 0


def test_an_entity_that_is_not_spelt_as_the_standard_asks_keeps_its_spelling(tmp_path):
    save(deaths().assign(entity="Diarrheal Diseases"), tmp_path / "run/results/deaths.csv")
    out = Output(tmp_path / "run", tmp_path / "out").update()
    assert out.rows('SELECT "check", severity FROM findings') == [("entity", "warning")]
    assert out.rows("SELECT DISTINCT entity FROM draws") == [("Diarrheal Diseases",)]


def test_a_plot_draws_the_sums_over_seeds(tmp_path):
    save(deaths(), tmp_path / "run/results/deaths.csv")
    save(deaths().assign(entity="mumps"), tmp_path / "other/results/deaths.csv")
    for name in ("run", "other"):
        assert (
            main(["validate", str(tmp_path / name), "--plot", str(tmp_path / f"{name}.pdf")]) == 0
        )
    # Two pages that had nothing to draw would be alike.
    assert (tmp_path / "run.pdf").stat().st_size != (tmp_path / "other.pdf").stat().st_size
