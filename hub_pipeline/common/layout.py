"""An output folder holds the warehouse and the run's state under these names."""

WAREHOUSE = "warehouse.duckdb"
STATE = ".state"
