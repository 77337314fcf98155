team_name: Synthetic team example1
team_abbr: example1
model_name: Synthetic model model
model_abbr: model
license: CC0-1.0
