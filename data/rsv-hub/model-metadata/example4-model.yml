team_name: Synthetic team example4
team_abbr: example4
model_name: Synthetic model model
model_abbr: model
license: CC0-1.0
