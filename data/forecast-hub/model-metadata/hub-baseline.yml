team_name: Synthetic team hub
team_abbr: hub
model_name: Synthetic model baseline
model_abbr: baseline
license: CC0-1.0
team_model_designation: other
