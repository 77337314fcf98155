import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hub_pipeline_tests.support.hubs import ROUND, failed, forecast


@pytest.mark.parametrize(("type_", "stored"), [("integer", pa.int64()), ("double", pa.float64())])
def test_a_parquet_file_has_the_type_of_value_that_the_hub_asks_for(hub, type_, stored):
    del hub.blocks[1:]
    for output in hub.blocks[0]["output_type"].values():
        output["value"]["type"] = type_
    hub.save_tasks()
    hub.write_json("admin.json", {"file_format": ["parquet"]})
    for model, scale in (("a-one", 1), ("b-one", 2)):
        hub.submit(model, forecast(scale).query("target == 'cases'"), ending="parquet")
    out = hub.out.update(with_files=True)
    written = out.folder / f"model-output/hub-median/{ROUND}-hub-median.parquet"
    assert pq.read_schema(written).field("value").type == stored
    assert failed(*hub.file_results(written).values()) == set()
    warned = out.rows("SELECT file FROM findings WHERE message LIKE '%not stored as integers%'")
    assert len(warned) == (2 if type_ == "integer" else 0)
