rules:
  sample_ids: grouped
  population: {file: auxiliary-data/locations.csv}
ensembles:
- {id: hub-median, method: median}
- {id: hub-pool, method: linear_pool, trim: 1}
- {id: hub-lop, method: linear_pool, interpolation: linear, samples: 100}
contrasts: {reference: E}
scenarios: {A: Programme A, B: Programme B, E: No programme}
