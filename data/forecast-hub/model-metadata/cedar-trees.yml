team_name: Synthetic team cedar
team_abbr: cedar
model_name: Synthetic model trees
model_abbr: trees
license: CC0-1.0
team_model_designation: primary
