import pytest

from hub_pipeline_tests.support.hubs import ROUNDS, forecast, observe

PAST = [("US", week, 20 + week % 2) for week in range(-4, 0)]


@pytest.fixture
def season(hub):
    """Three rounds that close on their own date, each with three files on time."""
    del hub.blocks[1:]
    hub.save_tasks()
    hub.describe("z-late")
    hub.write("model-metadata/c-one.yml", "team_abbr: c\nmodel_abbr: one\nlicense: CC0-1.0")
    observe(hub, PAST)
    hub.commit("2024-12-29 09:00")
    hub.send = lambda model, scale, r, **options: hub.submit(
        model, forecast(scale, r).query("target == 'cases'"), r, **options
    )
    for round_id in ROUNDS:
        for model, scale in {"a-one": 1, "b-one": 2, "c-one": 4}.items():
            hub.send(model, scale, round_id)
        hub.commit(f"{round_id} 12:00")
    return hub
