"""Who may be in an ensemble, and the reason that each team is given."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from hub_pipeline.analysis.ensembles.member_lists import MemberList, read_member_list
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import listing, shown
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.hub.model import Model, plain
from hub_pipeline.hub.settings import Ensemble


@dataclass
class Member:
    round_id: str
    model_id: str
    target: str
    reason: str
    # None for a model that is left out.
    weight: float | None = None


def member_list_path(hub: Hub, ensemble: Ensemble, round_id: str) -> Path | None:
    pattern = ensemble.members.file
    return hub.root / pattern.replace("{round_id}", round_id) if pattern else None


def _unmet_metadata(wanted: Mapping[str, list[object]], model: Model) -> str | None:
    for key, accepted in wanted.items():
        found = model.fields.get(key)
        if plain(found) not in map(plain, accepted):
            has = f"no {key}" if found is None else f"{key} as {shown(plain(found))}"
            return f"its metadata gives {has}, and members need {' or '.join(map(plain, accepted))}"
    return None


class Admission:
    """One ensemble's rules of membership in one round."""

    def __init__(
        self, hub: Hub, ensemble: Ensemble, round_id: str, models: Collection[str]
    ) -> None:
        self._hub, self._ensemble, self._round_id = hub, ensemble, round_id
        self._targets = {target.name: target for target in hub.rules[round_id].targets}
        self._list: MemberList | None = None
        self._no_ensemble: str | None = None
        self.problem: Problem | None = None
        if path := member_list_path(hub, ensemble, round_id):
            self._list_name = str(ensemble.members.file).replace("{round_id}", round_id)
            self._read_list(path, models)

    def _read_list(self, path: Path, models: Collection[str]) -> None:
        if not path.exists():
            self._no_ensemble = f"there is no ensemble this round, as there is no {self._list_name}"
            return
        try:
            self._list = read_member_list(self._hub, path, sorted(models), list(self._targets))
        except UnreadableError as error:
            self._no_ensemble = f"there is no ensemble this round, as {self._list_name} {error}"
            message = f"The file {error}, so round {self._round_id} has no {self._ensemble.id}."
            self.problem = Problem("ensemble", self._list_name, "error", message)
        if self._list and self._list.repairs:
            self.problem = Problem("ensemble", self._list_name, "warning", self._list.repairs)

    def _refusal(self, model: Model, target: str) -> str | None:
        members = self._ensemble.members
        if model.model_id in self._hub.settings.computed_ids:
            return "it has the id of one of the hub's own ensembles, or of its flat baseline"
        if model.model_id.lower() in map(str.lower, members.exclude):
            return "it is listed under members.exclude"
        if members.metadata is not None:
            unmet = _unmet_metadata(members.metadata, model)
            if unmet or "designated_model" not in members.metadata:
                return unmet
        elif members.file:
            return None
        elif model.default_exclusion:
            return model.default_exclusion
        elif self._hub.own_models.get(model.model_id) == "ensemble":
            return "admin.json lists it as one of the hub's own ensembles"
        described = self._targets.get(target)
        return model.exclusion_from(target, described.target_id if described else target)

    def _admit(self, model_id: str, target: str) -> tuple[str, float | None]:
        if refusal := self._refusal(self._hub.model(model_id), target) or self._no_ensemble:
            return refusal, None
        if self._list is None:
            wanted = self._ensemble.members.metadata
            return "its file was accepted" + (
                f" and its {listing(wanted)} fits" if wanted else ""
            ), 1.0
        weight = self._list.weight(model_id, target)
        if weight is None:
            return f"it is not listed for this target in {self._list_name}", None
        if weight == 0:
            return f"its weight is 0 in {self._list_name}", None
        return f"it is listed in {self._list_name}", weight

    def _nothing_for(self, target: str) -> str:
        described = self._targets.get(target)
        if self._ensemble.only or self._ensemble.excepted:
            return "it submitted nothing for this target that the ensemble covers"
        if described and described.source in self._targets and self._hub.has_samples:
            return "it submitted nothing for this target, nor trajectories over the whole period"
        return "it submitted nothing for this target"

    def members(
        self, accepted: Mapping[str, bool], offered: Collection[tuple[str, str]]
    ) -> Iterator[Member]:
        """`accepted` has each model that submitted; `offered` the (model, target) pairs usable."""
        targets = sorted({target for _, target in offered}) or list(self._targets)
        listed = {model_id for model_id, _ in self._list.weights} if self._list else set()
        for model_id in sorted(accepted.keys() | listed):
            for target in targets:
                verdict: tuple[str, float | None]
                if model_id not in accepted:
                    verdict = "it is listed, but has no file for this round", None
                elif not accepted[model_id]:
                    verdict = "its file was rejected", None
                elif (model_id, target) not in offered:
                    verdict = self._nothing_for(target), None
                else:
                    verdict = self._admit(model_id, target)
                yield Member(self._round_id, model_id, target, *verdict)
