import math
from datetime import date

import duckdb
import pandas as pd
import pytest

from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast, save

HEADER = "target,location,target_end_date,observation"
OBSERVED = "SELECT location, horizon, observation FROM scores WHERE model_id = 'a-one' ORDER BY ALL"


def observe(hub, *lines, header=HEADER, name="time-series.csv"):
    hub.write(f"target-data/{name}", "\n".join([header, *lines]))


def test_one_forecast_with_known_scores(hub):
    hub.submit("a-one", forecast())
    observe(hub, "cases,US,2025-01-11,45")
    rows = hub.out.update().frame("FROM scores ORDER BY source")
    assert list(zip(rows.model_id, rows.source, strict=True)) == [
        ("hub-median", "computed"),
        ("a-one", "submitted"),
    ]
    expected = {
        "wis": 7.4,
        "overprediction": 0,
        "underprediction": 5,
        "dispersion": 2.4,
        "ae_median": 15,
    }
    assert rows.iloc[1][list(expected)].to_dict() == pytest.approx(expected)
    assert (rows.coverage_50[1], rows.coverage_95[1]) == (False, True)


def test_an_oracle_scores_categories_by_horizon(hub):
    hub.submit("a-one", forecast())
    rows = [
        ("trend", "US", ROUNDS[1], 1, "pmf", name, float(name == "flat"))
        for name in ("down", "flat", "up")
    ]
    rows += [
        ("trend", "US", ROUNDS[1], 2, "pmf", "up", 1.0),
        ("cases", "US", ROUNDS[1], None, "quantile", None, 30.0),
    ]
    names = [
        "target",
        "location",
        "target_end_date",
        "horizon",
        "output_type",
        "output_type_id",
        "oracle_value",
    ]
    save(pd.DataFrame(rows, columns=names), hub.root / "target-data/oracle-output.parquet")
    scores = hub.out.update().rows(
        "SELECT ae_median, log_score, rps FROM scores WHERE model_id = 'a-one' ORDER BY target"
    )
    assert scores == [
        (0, None, None),
        (None, pytest.approx(-math.log(0.3)), pytest.approx(0.2**2 + 0.5**2)),
    ]


def test_vintages_are_kept_and_the_latest_or_the_configured_one_is_scored(hub):
    hub.submit("a-one", forecast())
    hub.write_json("target-data.json", {"date_col": "week", "versioned": True})
    lines = [
        "cases,US,2025-01-11,40,2025-01-12",
        "cases,US,2025-01-11,44,2025-01-19",
        "cases,6,2025-01-18,7,2025-01-19",
    ]
    observe(hub, *lines, header="target,location,week,observation,as_of")
    assert hub.out.update().rows(OBSERVED) == [("06", 2, 7), ("US", 1, 44)]
    hub.configure(as_of=date(2025, 1, 15))
    assert hub.out.update().rows(OBSERVED) == [("US", 1, 40)]
    assert hub.out.one("SELECT count(*) FROM target_data") == 3


def test_other_layouts_are_configured_and_read_as_people_save_them(hub):
    hub.submit("a-one", forecast())
    source = {
        "files": "truth/*.csv",
        "columns": {"date": "day", "observation": ["seen", "hidden"]},
        "constants": {"target": "cases"},
    }
    hub.configure(target_data=[source])
    text = (
        "Surveillance\r\nDay;Location;Seen;Hidden\r\n11.01.2025;us;1.040,5;\r\n18.01.2025;6;2;3\r\n"
    )
    hub.write("truth/a.csv", "").write_bytes(text.encode("utf-16"))
    assert hub.out.update().rows(OBSERVED) == [("06", 2, 5), ("US", 1, 1040.5)]


def test_conflicting_observations_are_named_and_not_scored(hub):
    hub.submit("a-one", forecast())
    observe(
        hub,
        "cases,US,2025-01-11,40",
        "cases,US,2025-01-11,41",
        "cases,06,2025-01-11,5",
        "cases,06,2025-01-11,5",
    )
    out = hub.out.update()
    assert out.rows(OBSERVED) == [("06", 1, 5)]
    assert "location 'US', date '2025-01-11' is '40.0' and '41.0'" in out.one(
        "SELECT message FROM problems WHERE severity = 'error'"
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\0\0\0junk", "binary"),
        (f"{HEADER}\ncases,US,01/02/2025,4", "ambiguous"),
        ("target,target_end_date,observation\ncases,2025-01-11,4", "no column 'location'"),
    ],
)
def test_unreadable_observations_stop_nothing_else(hub, text, cause):
    hub.submit("a-one", forecast())
    hub.write("target-data/time-series.csv", text)
    out = hub.out.update()
    assert cause in out.one("SELECT message FROM problems")
    assert (out.one("SELECT count(*) FROM scores"), out.one("SELECT count(*) FROM ensemble")) == (
        0,
        42,
    )


def test_a_revision_rescores_only_what_it_touches(hub):
    hub.submit("a-one", forecast())
    observe(hub, "cases,US,2025-01-11,40", "cases,06,2025-01-11,5")
    hub.out.update()
    with duckdb.connect(hub.out.warehouse) as database:
        database.execute("UPDATE scores SET wis = -1")
    observe(hub, "cases,US,2025-01-11,41", "cases,06,2025-01-11,5")
    assert hub.out.update().rows("SELECT DISTINCT location, wis = -1 FROM scores ORDER BY 1") == [
        ("06", True),
        ("US", False),
    ]


def test_relative_wis_compares_models_on_the_tasks_they_share(hub):
    hub.configure(baseline="b-base", ensembles=[])
    hub.submit("a-one", forecast(1, locations=["US"]))
    hub.submit("b-base", forecast(2))
    hub.submit("c-far", forecast(3, locations=["US", "06", "NA"]))
    hub.submit("d-alone", forecast(1, ROUNDS[1]), ROUNDS[1])
    hub.submit("e-unseen", forecast(1, ROUNDS[2]), ROUNDS[2])
    observe(
        hub,
        "cases,US,2025-01-11,40",
        "cases,06,2025-01-11,500",
        "cases,NA,2025-01-18,9",
        "cases,06,2025-01-18,70",
    )
    out = hub.out.update()
    wis = out.frame(f"FROM scores WHERE round_id = '{ROUND}'").pivot(
        index=["location", "horizon"], columns="model_id", values="wis"
    )
    skill = {
        own: math.prod(
            wis[own][(s := wis[own].notna() & wis[other].notna())].mean() / wis[other][s].mean()
            for other in wis
        )
        ** (1 / 3)
        for own in wis
    }
    target_scores = out.frame("FROM leaderboard WHERE target = 'cases'").set_index("model_id")
    assert target_scores.relative_wis.dropna().to_dict() == pytest.approx(
        {m: s / skill["b-base"] for m, s in skill.items()}
    )
    assert target_scores.n_forecasts.to_dict() == {
        "a-one": 1,
        "b-base": 3,
        "c-far": 4,
        "d-alone": 1,
        "e-unseen": 0,
    }
    assert "no chain of shared tasks" in target_scores.note["d-alone"]
    assert "none of its forecasts" in target_scores.note["e-unseen"]
