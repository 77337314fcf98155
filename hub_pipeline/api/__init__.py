"""The public functions on data frames. Users import them from `hub_pipeline` itself."""
