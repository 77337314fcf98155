"""Every formula of the pipeline is here, as a function of NumPy arrays.

This package knows nothing of hubs, DuckDB or Dagster. Unless a function says otherwise, NaN marks
a value that is absent, such as a quantile level that a model did not give.
"""
