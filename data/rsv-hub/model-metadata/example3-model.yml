team_name: Synthetic team example3
team_abbr: example3
model_name: Synthetic model model
model_abbr: model
license: CC0-1.0
