import numpy as np
import pandas as pd
import pytest

from hub_pipeline.common.budget import Budget
from hub_pipeline.validation.id_sets import IdSets
from hub_pipeline_tests.support.hubs import failed, forecast
from hub_pipeline_tests.support.warehouses import TinyChunks


def test_only_tasks_with_listed_ids_once_each_and_numbers_get_a_id_set():
    rows = [
        *[(0, 2, 5.0), (1, 1, 9.0), (0, 1, 4.0), (1, 2, 8.0)],
        *[(2, 1, 1.0), (2, 1, 1.0), (3, 7, 1.0), (4, 1, np.nan), (5, 2, 0.0)],
    ]
    tasks, ids, values = np.array(rows).T
    id_sets = IdSets(n_listed=3)
    id_sets.add(tasks.astype(np.int32), ids.astype(np.int32), values)
    tables = {name: table.to_pydict() for name, table in id_sets.tables().items()}
    assert tables["id_sets"] == {
        "task": [0, 1, 5],
        "n_rows": [2, 2, 1],
        "id_set": [0, 0, 1],
        "falls": [False, True, False],
    }
    assert tables["id_set_ids"] == {"id_set": [0, 0, 1], "id": [1, 2, 2]}


def test_a_set_keeps_its_number_from_chunk_to_chunk():
    id_sets = IdSets(n_listed=3)
    for tasks, ids in [([0, 0, 1], [1, 2, 2]), ([2, 3], [7, 7]), ([4, 5, 5, 6], [0, 1, 2, 2])]:
        id_sets.add(np.array(tasks, np.int32), np.array(ids, np.int32), np.ones(len(ids)))
    found = id_sets.tables()["id_sets"].to_pydict()
    assert (found["task"], found["id_set"]) == ([0, 1, 4, 5, 6], [0, 1, 2, 0, 1])


@pytest.mark.parametrize("version", ["v3.0.0", "v5.0.0"])
def test_id_sets_and_single_rows_give_the_same_findings(hub, version):
    hub.tasks["schema_version"] = version
    hub.save_tasks()
    rng, paths = np.random.default_rng(0), []
    for number in range(8):
        rows = forecast().reset_index(drop=True)
        some, other = rng.choice(len(rows), 2)
        if number % 4 == 0:
            rows = rows.drop(index=some)
        elif number % 4 == 1:
            rows = pd.concat([rows, rows.iloc[[some]]])
        else:
            column = "value" if number % 4 == 2 else "output_type_id"
            rows.loc[some, column] = rows.loc[other, column]
        shuffled = rows.sample(frac=1, random_state=number)
        paths.append(hub.submit(f"team-model{number}", shuffled, ending="parquet"))
    # No quantile task lies within a tiny chunk, so there they are validated row by row.
    quick, slow = (hub.file_results(*paths, budget=budget) for budget in (Budget(), TinyChunks()))
    assert quick == slow
    assert set().union(*map(failed, quick.values())) >= {
        "req_vals",
        "rows_unique",
        "value_col_non_desc",
    }
