"""Names within an output folder."""

WAREHOUSE, STATE = "warehouse.duckdb", ".state"
