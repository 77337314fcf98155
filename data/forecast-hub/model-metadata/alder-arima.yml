team_name: Synthetic team alder
team_abbr: alder
model_name: Synthetic model arima
model_abbr: arima
license: CC0-1.0
team_model_designation: secondary
