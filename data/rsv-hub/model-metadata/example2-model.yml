team_name: Synthetic team example2
team_abbr: example2
model_name: Synthetic model model
model_abbr: model
license: CC0-1.0
