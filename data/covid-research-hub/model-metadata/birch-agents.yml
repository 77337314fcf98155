team_name: Synthetic team birch
team_abbr: birch
model_name: Synthetic model agents
model_abbr: agents
license: CC0-1.0
