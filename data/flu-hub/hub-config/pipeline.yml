rules:
  max_name_length: 14
  max_decimals: 1
  sample_ids: grouped
  matched_scenarios:
  - [A, C, E]
  - [B, D, F]
ensembles:
- {id: hub-median, method: median}
- {id: hub-pool, method: linear_pool}
contrasts:
  reference: [E, F]
