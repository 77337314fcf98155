team_name: Synthetic team cedar
team_abbr: cedar
model_name: Synthetic model meta
model_abbr: meta
license: CC0-1.0
