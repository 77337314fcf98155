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
baseline: hub-baseline
flat_baseline: {id: hub-flat}
evaluations:
- {name: all}
- name: recent, two weeks ahead
  rounds: {last: 4}
  only:
    horizon: [1, 2]
