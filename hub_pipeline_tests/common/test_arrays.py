import numpy as np
import pyarrow as pa
import pytest

from hub_pipeline.common.arrays import KeyIndex, whole_groups


@pytest.mark.parametrize("batch_rows", [1, 2, 7, 1000])
def test_no_group_spans_two_tables_and_no_row_is_lost(batch_rows):
    keys = np.sort(np.random.default_rng(0).geometric(0.15, 300))
    tables = list(
        whole_groups(
            pa.table({"key": keys, "none": pa.nulls(300, pa.string())}).to_batches(batch_rows),
            ["key", "none"],
        )
    )
    assert pa.concat_tables(tables)["key"].to_pylist() == list(keys)
    assert sum(len(table["key"].unique()) for table in tables) == len(set(keys))


def test_keys_keep_their_numbers_from_chunk_to_chunk():
    index = KeyIndex(2)
    assert list(index.number(np.array([[5, 1], [1, 5], [5, 1]], np.int32))) == [0, 1, 0]
    assert list(index.number(np.array([[9, 9], [1, 5]], np.int32))) == [2, 1]
