import duckdb

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.warehouse.staging_database import StagingDatabase

N_NIGHTS = 20
ROWS_A_NIGHT = 100_000


def test_deleted_rows_do_not_pile_up_in_the_file(tmp_path):
    """Each night adds several row groups, and deletes nine tenths of those of the night before."""
    path = tmp_path / "warehouse.duckdb"
    with StagingDatabase(path, tmp_path, Budget()) as staging:
        staging.write().execute("CREATE TABLE warehouse_info AS SELECT 1 AS format_version")
        staging.write().execute("CREATE TABLE numbers (n BIGINT)")
        staging.publish()
    for _ in range(N_NIGHTS):
        with StagingDatabase(path, tmp_path, Budget()) as staging:
            database = staging.write()
            database.execute("DELETE FROM numbers WHERE n % 10 > 0")
            database.execute(f"INSERT INTO numbers FROM range({ROWS_A_NIGHT})")
            staging.publish()
    with duckdb.connect(path, read_only=True) as database:
        n_rows = sql.scalar(database, "SELECT count(*) FROM numbers")
        stored = (
            "SELECT sum(count) FROM pragma_storage_info('numbers') WHERE segment_type = 'BIGINT'"
        )
        assert n_rows <= sql.scalar(database, stored) < 1.5 * n_rows
