team_name: Synthetic team alder
team_abbr: alder
model_name: Synthetic model seir
model_abbr: seir
license: CC0-1.0
team_model_designation: primary
