from hub_pipeline.gate.request import Request, validate
from hub_pipeline_tests.support.hubs import finding


def test_the_fixtures_are_read_and_their_unfinished_draws_named(real):
    out = real.update("vivarium")
    assert out.rows("SELECT status, n_rows FROM submissions ORDER BY file") == [
        ("warning", n) for n in (8, 25, 25)
    ]
    assert out.rows("SELECT metric, input_draw FROM unfinished_draws ORDER BY 1") == [
        ("results/person_time_cause", 169),
        ("results/transition_count_cause", 169),
    ]
    rate = "SELECT mean, n_draws FROM rates WHERE age = '0_to_6_months' AND sex = 'female' AND "
    assert out.rows(rate + "sub_entity = 'susceptible_to_malaria__to__malaria'") == [(39 / 9, 1)]
    assert out.rows(rate + "measure = 'deaths'") == [(25 / (9 + 25), 1)]


def test_output_without_measure_or_entity_is_rejected_with_the_cause(real):
    (file_result,) = validate(Request(list(real.root("vivarium").glob("nonstandard/*"))))
    assert (
        "lacks 'measure', 'entity_type', 'entity' and 'sub_entity'"
        in finding(file_result, "colnames").message
    )
