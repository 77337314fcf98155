team_name: Synthetic team faulty
team_abbr: faulty
model_name: Synthetic model model
model_abbr: model
license: CC0-1.0
