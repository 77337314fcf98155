from datetime import date
from types import SimpleNamespace

import pytest

from hub_pipeline.report.site.front.outlook import Outlook
from hub_pipeline.report.site.front.trends import Record, Trend

LINE = SimpleNamespace(x=[date(2025, 1, 18)], quantiles=[[10, 20, 30, 40, 50]])


def outlook(n_true=0, n_cases=0, source="observation"):
    trend = Trend(15, date(2025, 1, 4), source, 3, 0.86, 0.14)
    records = {"rise": Record("rise", n_true, n_cases, n_rounds=5)}
    return Outlook(LINE, trend, records, "cases per week", is_share=False, is_count=True)


@pytest.mark.parametrize(
    ("n_true", "n_cases", "ending"),
    [
        (69, 100, "came true in only 69% of cases."),
        (90, 100, "by 18 January 2025."),
        (1, 9, "by 18 January 2025."),
    ],
)
def test_the_sentence_says_where_the_record_is_below_the_stated_chance(n_true, n_cases, ending):
    assert outlook(n_true, n_cases).sentence("Cases").endswith(ending)


def test_an_estimated_start_is_called_so_wherever_the_claim_stands():
    estimated = outlook(source="ensemble")
    assert "from 15 (estimated for 4 January 2025)" in estimated.sentence("Cases")
    assert estimated.change == "from an estimated 15 to about 30 cases per week"
    assert "The last observation was 3." in estimated.details()
