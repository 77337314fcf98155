# The settings of hub-pipeline for this hub.

rules:
  # A forecast's date must be the round's date plus its horizon.
  target_end_date: {from: reference_date, offset_days: 0}
{% if checks_populations %}
  # A forecast of more than a location's population gets a warning.
  population: {file: {{ locations_file -}} }
{% endif %}

# The combined forecast is the median of the teams' forecasts.
ensembles:
  - {id: hub-median, method: median}

# Scores are compared with a forecast that says that nothing will change.
flat_baseline: {id: hub-flat}
baseline: hub-flat

locations: {file: {{ locations_file -}} }
