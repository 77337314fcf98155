import json
from dataclasses import replace

from hub_pipeline.hub.problems import catalogue
from hub_pipeline_tests.support.hubs import forecast


def test_a_problem_survives_being_stored():
    problem = catalogue.LOCATIONS_UNREADABLE.at(
        "a.csv", "warning", cannot_be_read_because="holds {braces}"
    )
    assert catalogue.problem_from_json(json.loads(json.dumps(problem.to_json()))) == problem
    assert "holds {braces}" in problem.message


def test_info_is_new_for_another_target_but_not_for_another_count():
    def identity(count, targets):
        return catalogue.NO_SCORE["future"].at("x", count=count, targets=targets).identity

    assert identity(1, "cases") == identity(2, "cases") != identity(1, "deaths")


def test_rewording_a_message_does_not_make_a_problem_new():
    reworded = replace(catalogue.PULL_FAILED, message="Other words: {what_git_said}")
    assert (
        reworded.at(".", what_git_said="x").identity
        == catalogue.PULL_FAILED.at(".", what_git_said="x").identity
    )


def test_the_warehouse_gives_each_problem_its_code(hub):
    hub.submit("a-one", forecast())
    hub.configure(baseline="a-two")
    assert hub.out.update().rows("SELECT code FROM problems") == [("setting_names_nothing",)]
