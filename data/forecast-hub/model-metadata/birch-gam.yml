team_name: Synthetic team birch
team_abbr: birch
model_name: Synthetic model gam
model_abbr: gam
license: CC0-1.0
team_model_designation: primary
