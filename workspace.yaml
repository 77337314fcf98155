# The hubs in data/, or those that HUB_PIPELINE_HUBS lists: see docs/operations.md.
load_from:
  - python_module:
      module_name: hub_pipeline.orchestration.definitions
      location_name: hubs
      working_directory: .
