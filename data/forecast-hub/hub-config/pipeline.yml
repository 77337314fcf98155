rules:
  require_median: true
  target_end_date: {from: origin_date, offset_days: -10}
ensembles:
- id: hub-median
  method: median
  members:
    metadata:
      team_model_designation: [primary, secondary]
baseline: hub-baseline
