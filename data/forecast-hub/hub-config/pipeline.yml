rules:
  require_median: true
  target_end_date: {from: origin_date, offset_days: -10}
ensembles:
- id: hub-median
  method: median
  members:
    metadata:
      team_model_designation: [primary, secondary]
- id: hub-trained
  weights: skill
  except:
    horizon: [-1, 0]
- id: hub-best
  method: linear_pool
  clip: 2
  rounding: outward
  weights: skill
  training: {weeks: 12, half_life: 2, scale: log}
baseline: hub-baseline
exports:
- {name: medians, query: 'SELECT round_id, target, location, target_end_date, value
    AS median FROM ensemble WHERE ensemble_id = ''hub-median'' AND output_type_id
    = ''0.5''', by: round_id}
flat_baseline: {id: hub-flat}
evaluations:
- {name: all}
- name: recent, two weeks ahead
  rounds: {last: 4}
  only:
    horizon: [1, 2]
