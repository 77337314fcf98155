rules: {max_name_length: 14, sample_ids: grouped}
target_data:
- files: target-data/deaths.csv
  columns:
    observation: [value, min_suppressed]
