team_name: Synthetic team birch
team_abbr: birch
model_name: Synthetic model mlr
model_abbr: mlr
license: CC0-1.0
