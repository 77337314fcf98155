import numpy as np
import pyarrow as pa
import pytest

from hub_pipeline.common.arrays import lists_to_matrix


@pytest.mark.parametrize(
    ("last_ids", "last_values", "last_row"),
    [
        (["0.9", "0.1"], [6, 5], [5, 6]),
        (["0.1", "0.9"], [6, 5], [6, 5]),
        (["0.9"], [6], [np.nan, 6]),
    ],
)
def test_each_value_lands_under_its_own_id(last_ids, last_values, last_row):
    ids = pa.array([["0.5"], ["0.9", "0.1"], ["0.9", "0.1"], last_ids])[1:]
    values = pa.array([[0.0], [2, 1], [4, 3], last_values])[1:]
    labels, matrix = lists_to_matrix(ids, values)
    assert labels == ["0.1", "0.9"]
    np.testing.assert_array_equal(matrix, [[1, 2], [3, 4], last_row])
