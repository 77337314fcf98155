import numpy as np
import pyarrow as pa
import pytest

from hub_pipeline.common.groups import (
    KeyIndex,
    first_rows,
    group_numbers,
    keep_groups_whole,
    number_codes,
    renumber,
    sorted_order,
)


@pytest.mark.parametrize("batch_rows", [1, 2, 7, 1000])
def test_no_group_spans_two_tables_and_no_row_is_lost(batch_rows):
    keys = np.sort(np.random.default_rng(0).geometric(0.15, 300))
    tables = list(
        keep_groups_whole(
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
    assert list(index.number(np.array([[9, 9], [1, 5]], np.int32))) == [2, 1]
    assert list(index.number(np.array([[1, 5], [9, 9]], np.int32))) == [1, 2]


@pytest.mark.parametrize("n_codes", [3, 1000, 2**30])
def test_combinations_are_numbered_as_they_appear_however_many_could_be(n_codes):
    rows = np.random.default_rng(0).choice([0, 1, n_codes - 1], (200, 5))
    seen = {}
    expected = [seen.setdefault(tuple(row), len(seen)) for row in rows]
    numbers = number_codes([(column, n_codes) for column in rows.T], len(rows))
    assert list(numbers) == expected
    assert list(first_rows(numbers)) == [expected.index(n) for n in range(len(seen))]


def test_null_is_a_group_of_its_own():
    columns = [pa.array(["a", None, "a", None]), pa.nulls(4, pa.int32())]
    assert list(group_numbers(columns, 4)) == [0, 1, 0, 1]


@pytest.mark.parametrize("extreme", [5, 2**31, 2**63 - 1])
def test_rows_are_sorted_stably_whatever_their_range(extreme):
    rows = np.random.default_rng(1).choice([-extreme, 0, 1, extreme], (300, 3))
    assert list(sorted_order(list(rows.T))) == sorted(range(300), key=lambda n: tuple(rows[n]))


@pytest.mark.parametrize("n_rows", [0, 1, 500])
def test_renumbering_is_numpys_unique_with_its_inverse(n_rows):
    numbers = np.random.default_rng(0).integers(3, 900, n_rows)
    distinct, positions = renumber(numbers)
    expected_distinct, expected_positions = np.unique(numbers, return_inverse=True)
    assert distinct.tolist() == expected_distinct.tolist()
    assert positions.tolist() == expected_positions.tolist()
