import pandas as pd
import pytest

import hub_pipeline as hp


def titles(figure):
    return [annotation.text for annotation in figure.layout.annotations]


def test_each_location_has_its_bands_median_and_observations(forecasts, observations):
    figure = hp.plot(forecasts.query("model_id == 'b-one' and target == 'cases'"), observations)
    assert titles(figure) == ["06", "US"]
    assert [list(trace.y) for trace in figure.data[:4]] == [
        *([20, 20, 100, 100], [40, 40, 80, 80], [60, 60], [35, 35])
    ]
    assert list(figure.data[2].x) == ["2025-01-11", "2025-01-18"]
    assert sorted(trace.name for trace in figure.data if trace.showlegend) == ["b-one", "observed"]


def test_samples_are_drawn_by_their_quantiles(forecasts):
    rows = forecasts.query("model_id == 'a-one' and output_type == 'quantile' and location == 'US'")
    assert list(hp.plot(rows.assign(output_type="sample")).data[2].y) == [30, 30]


def test_a_pmf_has_bars_for_each_task(forecasts):
    rows = forecasts.query("output_type == 'pmf' and location == 'US'")
    figure = hp.plot(rows.replace({"a-one": "<b>"}), categories=["up", "flat", "down"])
    assert titles(figure) == ["horizon 1, 2025-01-11", "horizon 2, 2025-01-18"]
    bar = figure.data[0]
    assert (bar.name, bar.x[0], list(bar.y)) == ("&lt;b&gt;", "up", [0.5, 0.3, 0.2])


def test_hundreds_of_panels_are_refused(forecasts):
    rows = forecasts.query("location == 'US' and output_type == 'median'")
    with pytest.raises(hp.InputError, match=r"200 panels.*'location'"):
        hp.plot(pd.concat([rows.assign(location=n) for n in range(200)]))
