import pandas as pd
import pytest

from hub_pipeline_tests.support.hubs import forecast


@pytest.fixture
def forecasts():
    scales = {"a-one": 1, "b-one": 2, "c-one": 4}
    return pd.concat(forecast(scale).assign(model_id=model) for model, scale in scales.items())


@pytest.fixture
def observations():
    days = ["2025-01-11", "2025-01-18"]
    return pd.DataFrame(
        {
            "target": "cases",
            "location": ["US", "US", "06", "06"],
            "date": days * 2,
            "observation": 35,
        }
    )
