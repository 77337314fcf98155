"""Settling observations in portions changes no result."""

import random
from itertools import product

import pytest

from hub_pipeline_tests.support.hubs import ROUNDS, days_after
from hub_pipeline_tests.support.warehouses import Output, TinyChunks

DAYS = [days_after(ROUNDS[0], 7 * n) for n in range(1, 5)]
ORACLE = "target,location,origin_date,target_end_date,as_of,oracle_value"


def write_some(hub, name, rng):
    """With and without an origin or a date, and with repeats, of which some conflict."""
    keys = list(product(["US", "06"], ["", *ROUNDS], ["", *DAYS], ["2025-03-01", "2025-03-08"]))
    lines = [f"cases,{','.join(key)},{rng.randint(1, 2)}" for key in rng.choices(keys, k=40)]
    return hub.write(f"target-data/oracle-output/{name}.csv", "\n".join([ORACLE, *lines]))


def settled(out):
    return out.contents(), out.rows("FROM internal.truth ORDER BY ALL")


@pytest.mark.parametrize("seed", range(2))
def test_small_portions_on_several_runs_equal_one_cold_portion(hub, tmp_path, seed):
    rng = random.Random(seed)
    gone, *_ = (write_some(hub, name, rng) for name in "abc")
    hub.out.update(budget=TinyChunks())
    gone.unlink()
    write_some(hub, "b", rng)
    hub.out.update(budget=TinyChunks())
    # Only two far dates are new, and what lies between them must stay.
    far = [f"cases,US,{ROUNDS[1]},{day},2025-03-15,9" for day in (DAYS[0], DAYS[-1])]
    hub.write("target-data/oracle-output/d.csv", "\n".join([ORACLE, *far]))
    hub.out.update(budget=TinyChunks())

    assert settled(hub.out) == settled(Output(hub.root, tmp_path / "cold").update())
    assert hub.out.rows(
        "SELECT count(*) FILTER (observation = 9), bool_or(date IS NULL), "
        "bool_or(origin_date IS NULL), bool_or(_fault = 'conflict') FROM internal.truth"
    ) == [(2, True, True, True)]
