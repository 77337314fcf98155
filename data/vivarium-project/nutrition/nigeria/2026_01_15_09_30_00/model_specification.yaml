configuration:
  input_data:
    artifact_path: artifacts/nigeria.hdf
  time:
    end:
      year: 2029
    start:
      year: 2025
