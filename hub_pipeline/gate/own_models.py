"""The hub's own ensembles and baselines are recognised here. They come after the deadline."""

from hub_pipeline.gate.git_changes import PullRequest
from hub_pipeline.gate.target_branch import model_on_target
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.model import Model, normalise_metadata_value


def is_declared_own(hub: Hub, model_id: str | None) -> bool:
    """Return whether pipeline.yml computes a model, or admin.json lists it under `hub_models`."""
    return model_id in hub.settings.computed_ids or model_id in hub.own_models


def _is_hubs_ensemble(model: Model) -> bool:
    """Return whether a model is made from the hub's forecasts, and does not compete among them."""
    designation = normalise_metadata_value(model.fields.get("team_model_designation"))
    is_ensemble = model.says_true("ensemble_of_hub_models") or designation == "ensemble"
    return is_ensemble and not model.says_true("designated_model")


def seems_own(hub: Hub, request: PullRequest, model_id: str) -> bool:
    """Return whether the target branch describes a model as the hub's ensemble or baseline.

    Most hubs make these with a script, and declare them nowhere. A team could give itself such
    metadata in an earlier pull request, so this is grounds for a review and never for a pass.
    """
    model = model_on_target(hub, request, model_id)
    if not model or model.says_true("designated_model"):
        return False
    if model_id == hub.settings.baseline or _is_hubs_ensemble(model):
        return True
    team, _, name = model_id.lower().partition("-")
    if "baseline" not in name and "ensemble" not in name:
        return False
    if team.endswith("hub") or team in hub.title.lower().split():
        return True
    siblings = [one for one in hub.files.described_models if one.startswith(f"{model.team}-")]
    on_target = (model_on_target(hub, request, sibling) for sibling in siblings)
    return any(map(_is_hubs_ensemble, filter(None, on_target)))
