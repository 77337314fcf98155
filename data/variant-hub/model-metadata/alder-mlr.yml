team_name: Synthetic team alder
team_abbr: alder
model_name: Synthetic model mlr
model_abbr: mlr
license: CC0-1.0
