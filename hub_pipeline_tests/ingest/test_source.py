import pandas as pd
import pytest

from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.notes import Notes
from hub_pipeline.ingest.table import TableReader
from hub_pipeline_tests.support.hubs import save


@pytest.mark.parametrize("ending", ["csv", "parquet", "arrow"])
def test_a_file_that_becomes_a_link_once_it_is_open_is_still_the_one_read(tmp_path, ending):
    path, outside = tmp_path / f"hub/rows.{ending}", tmp_path / f"other.{ending}"
    # Large enough for CSV to be read as a stream.
    save(pd.DataFrame({"value": [1.23456789] * 400_000}), path)
    save(pd.DataFrame({"value": [7.0]}), outside)
    with TableReader(path, path.parent, Layout(()), Limits(), 10**6, Notes()) as reader:
        path.unlink()
        path.symlink_to(outside)
        (chunk,) = reader.chunks()
    assert chunk.numbers["value"].tolist() == [1.23456789] * 400_000
