team_name: Synthetic team example5
team_abbr: example5
model_name: Synthetic model model
model_abbr: model
license: CC0-1.0
