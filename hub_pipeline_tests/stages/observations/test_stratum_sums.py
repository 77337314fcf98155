import copy

import pandas as pd
import pytest

from hub_pipeline.examples.hub_files import optional
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, days_after, forecast
from hub_pipeline_tests.support.warehouses import Output

SCORED = """SELECT location, stratum, horizon, observation FROM scores
WHERE model_id = 'a-one' AND round_id = '2025-01-04' ORDER BY ALL"""


def ask_for(hub, strata, units="count"):
    """Only quantiles of `cases`, with a task id `stratum`."""
    del hub.blocks[1:]
    hub.blocks[0]["task_ids"]["stratum"] = optional(strata)
    hub.blocks[0]["target_metadata"][0]["target_units"] = units
    hub.save_tasks()
    rows = forecast().query("target == 'cases'")
    hub.submit("a-one", pd.concat([rows.assign(stratum=label) for label in strata]))


def observe(hub, rows, name="time-series.csv", location="US"):
    """A row is: stratum, week, observation and perhaps its day of issue, counted from `ROUND`."""
    lines = [
        f"cases,{location},{stratum},{days_after(ROUND, 7 * week)},{value}"
        + "".join(f",{days_after(ROUND, n)}" for n in known)
        for stratum, week, value, *known in rows
    ]
    header = "target,location,stratum,date,observation" + ",as_of" * (len(rows[0]) > 3)
    hub.write(f"target-data/{name}", "\n".join([header, *lines]))


def messages(out, code):
    return [text for (text,) in out.rows(f"SELECT message FROM problems WHERE code = '{code}'")]


def test_ages_are_summed_in_the_weeks_that_have_every_part_and_no_value_of_their_own(hub):
    ask_for(hub, ["0-0.99", "0-4"])
    infants = [("0-0.49", 1, 1.1), ("0.5-0.99", 1, 2.2), ("0-0.49", 2, 5), ("0.5-0.99", 2, "NA")]
    observe(hub, [*infants, ("1-4", 1, 10), ("0-4", 1, 99), ("1-4", 2, 1), ("18+", 1, 7)])
    out = hub.out.update()
    assert out.rows(SCORED) == [("US", "0-0.99", 1, 3.3), ("US", "0-4", 1, 99)]
    assert out.rows("SELECT stratum, observation FROM observations ORDER BY 1") == [
        ("0-0.99", 3.3),
        ("0-4", 99),
    ]
    assert out.one("SELECT count(*) FROM target_data WHERE stratum = '0-0.99'") == 0
    (summed,) = messages(out, "observations_summed")
    assert "1 value: stratum '0-0.99' is the sum of '0-0.49' and '0.5-0.99'." in summed
    (unused,) = messages(out, "observations_other_stratum")
    assert "3 observations of stratum '1-4' and stratum '18+'" in unused


@pytest.mark.parametrize("units", ["rate per 100,000", "percent", "cases/100k", "index"])
def test_only_counts_are_summed(hub, units):
    ask_for(hub, ["0-4"], units)
    observe(hub, [("0-1", 1, 1), ("2-4", 1, 2)])
    assert hub.out.update().rows(SCORED) == []


@pytest.mark.parametrize(
    ("asked", "observed", "expected"),
    [("ab", "ab", [3]), ("abc", "ab", []), ("ab", "abc", []), ("a", "a", [])],
)
def test_a_total_is_the_sum_of_exactly_the_groups_that_are_asked_for(
    hub, asked, observed, expected
):
    ask_for(hub, ["overall", *asked])
    # A further group spoils the total even in the weeks that do not have it.
    observe(hub, [(group, 1 + (group == "c"), n) for n, group in enumerate(observed, 1)])
    found = hub.out.update().rows(SCORED)
    assert [value for _, stratum, _, value in found if stratum == "overall"] == expected
    assert len(messages(hub.out, "total_not_summed")) == (not expected)


def test_a_round_that_asks_for_a_further_group_gets_no_total_and_takes_none_away(hub):
    ask_for(hub, ["overall", "a", "b"])
    later = copy.deepcopy(hub.tasks["rounds"][0])
    hub.blocks[0]["task_ids"]["origin_date"] = optional(ROUNDS[:1])
    later["model_tasks"][0]["task_ids"]["origin_date"] = optional(ROUNDS[1:])
    later["model_tasks"][0]["task_ids"]["stratum"] = optional(["overall", "a", "b", "c"])
    hub.tasks["rounds"].append(later)
    hub.save_tasks()
    rows = forecast(round_id=ROUNDS[1]).query("target == 'cases'").assign(stratum="overall")
    hub.submit("a-one", rows, ROUNDS[1])
    observe(hub, [("a", 2, 1), ("b", 2, 2)])
    query = "SELECT DISTINCT round_id, observation FROM scores WHERE stratum = 'overall'"
    assert hub.out.update().rows(query) == [(ROUND, 3)]


def test_parts_have_their_own_files_and_vintages_and_the_baseline_knows_their_sum(hub, tmp_path):
    ask_for(hub, ["0-4"])
    hub.configure(flat_baseline=True)
    young = [("0-1", -2, 1, -6), ("0-1", -1, 2, -6), ("0-1", 1, 4, 8)]
    observe(hub, [*young, ("0-1", -1, 50, 8)], "time-series/young.csv")
    hub.out.update()
    observe(hub, [("2-4", -2, 10, -5), ("2-4", -1, 20, -5), ("2-4", 1, 40, 9)], "time-series/b.csv")
    out = hub.out.update()
    assert out.rows(SCORED) == [("US", "0-4", 1, 44)]
    assert out.rows("SELECT observation FROM observations ORDER BY date") == [(11,), (70,), (44,)]
    medians = f"FROM flat_baseline WHERE quantile_level = 0.5 AND round_id = '{ROUND}'"
    assert out.rows(f"SELECT DISTINCT value {medians}") == [(22,)]
    assert out.contents() == Output(hub.root, tmp_path / "cold").update().contents()


def test_an_anomaly_in_a_part_is_one_in_the_sum(hub):
    ask_for(hub, ["0-4"])
    observe(hub, [(age, week, 1) for age in ("0-1", "2-4") for week in (1, 2)])
    hub.write("anomalies.csv", f"stratum,date,reason\n2-4,{days_after(ROUND, 7)},Outage")
    hub.configure(anomalies={"file": "anomalies.csv"})
    out = hub.out.update()
    assert out.rows(SCORED) == [("US", "0-4", 2, 2)]
    assert out.rows("SELECT stratum, reason FROM anomalies") == [("0-4", "Outage")]
    assert messages(out, "anomaly_matches_nothing") == []
