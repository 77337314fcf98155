# An example. Copy it to TEAM-MODEL.yml, with the two abbreviations below in its name.
team_abbr: example
model_abbr: model
team_name: The example team
model_name: The example model
methods: One or two sentences on how the model works.
# Whether the model is a member of the combined forecast.
designated_model: true
# The GitHub accounts that may send this model's forecasts.
designated_github_users: []
