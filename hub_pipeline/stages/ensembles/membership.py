"""Who may be in an ensemble is decided here, with the reason that each team is given."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import list_values, quote_value, suggest_instead
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.idle_settings import known_model_ids
from hub_pipeline.hub.model import Model, normalise_metadata_value
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.stages.ensembles.member_lists import MemberList, read_member_list
from hub_pipeline.stages.entries.records import Entry, StoredFile
from hub_pipeline.stages.inputs import StageInputs

UNRANKED = 1_000_000

_NOTHING = "it submitted nothing for this target"


@dataclass
class Member:
    """One model's place in an ensemble for one round and target, with the reason for that place."""

    round_id: str
    model_id: str
    target: str
    reason: str
    # None for a model that is left out.
    weight: float | None = None
    # By skill. With a `reserve`, that is its weight in the tasks that the best models skip.
    rank: int = 0
    reserve: float | None = None
    # Its file was accepted, but has nothing that the ensemble could use for this target.
    skips_target: bool = False
    # Its weight is above training.max_weight, as there are too few members to share the rest.
    exceeds_max_weight: bool = False
    # The commit of the file that took part, if today's file has other values or is gone.
    file_commit: str | None = None

    @property
    def full_reason(self) -> str:
        """Return the reason, and which version of the file it is about if not today's."""
        if not self.file_commit:
            return self.reason
        return f"{self.reason}; this is its file as of commit {self.file_commit[:12]}, not today's"


def model_of(inputs: StageInputs, round_id: str, entry: Entry) -> Model:
    """Return an entry's model. After the round's deadline, it has the metadata of that time."""
    model_id = entry.file.model_id
    if deadline := inputs.timeline.passed_deadline(round_id):
        then = inputs.timeline.past.model_at(model_id, deadline.timestamp())
        if entry.was_there or then.is_readable:
            return then
    return inputs.hub.files.model(model_id)


def member_list_path(hub: Hub, ensemble: Ensemble, round_id: str) -> Path | None:
    """Return the path of an ensemble's list of members for a round, or None if it uses none."""
    pattern = ensemble.members.file
    return hub.root / pattern.replace("{round_id}", round_id) if pattern else None


def _unmet_metadata(wanted: Mapping[str, list[object]], model: Model) -> str | None:
    for key, accepted in wanted.items():
        found = model.fields.get(key)
        if normalise_metadata_value(found) not in map(normalise_metadata_value, accepted):
            has = (
                f"no {key}"
                if found is None
                else f"{key} as {quote_value(normalise_metadata_value(found))}"
            )
            return (
                f"its metadata gives {has}, and members need "
                f"{' or '.join(map(normalise_metadata_value, accepted))}"
            )
    return None


def _why_rejected(file: StoredFile) -> str:
    """Return the reason that is given for a model whose entry was not accepted."""
    if not file.is_in_clone:
        return "its file of that time cannot be used: the clone lacks that version"
    if file.failed_checks:
        return f"its file of that time cannot be used: it failed {list_values(file.failed_checks)}"
    return "its file was rejected"


class Admission:
    """One ensemble's rules of membership in one round."""

    def __init__(
        self, inputs: StageInputs, ensemble: Ensemble, round_id: str, entries: Sequence[Entry]
    ) -> None:
        self._hub = hub = inputs.hub
        self._inputs = inputs
        self._ensemble = ensemble
        self._round_id = round_id
        accepted_last = sorted(entries, key=lambda entry: entry.file.is_accepted)
        self._entries = {entry.file.model_id: entry for entry in accepted_last}
        self._deadline = inputs.timeline.passed_deadline(round_id)
        self._own_models = inputs.rounds.hub_of(round_id).own_models
        self._targets = {target.name: target for target in hub.rules[round_id].targets}
        self._list: MemberList | None = None
        self._no_ensemble: str | None = None
        self.problems: list[Problem] = []
        if path := member_list_path(hub, ensemble, round_id):
            self._list_name = str(ensemble.members.file).replace("{round_id}", round_id)
            self._read_list(path, {*self._entries, *(entry.todays_id for entry in entries)})

    def _read_list(self, path: Path, models: Collection[str]) -> None:
        if not path.exists():
            self._no_ensemble = f"there is no ensemble this round, as there is no {self._list_name}"
            return
        try:
            self._list = read_member_list(self._hub, path, sorted(models), list(self._targets))
        except UnreadableError as error:
            self._no_ensemble = f"there is no ensemble this round, as {self._list_name} {error}"
            self.problems.append(
                catalogue.MEMBER_LIST_UNREADABLE.at(
                    self._list_name,
                    cannot_be_read_because=error,
                    round=self._round_id,
                    ensemble=self._ensemble.id,
                )
            )
        if self._list and self._list.repairs:
            self.problems.append(
                catalogue.MEMBER_LIST_REPAIRED.at(self._list_name, repairs=self._list.repairs)
            )
        if self._list and self._list.unknown_flags:
            self.problems.append(
                catalogue.MEMBER_LIST_FLAG_UNKNOWN.at(
                    self._list_name, columns=list_values(self._list.unknown_flags)
                )
            )
        known = known_model_ids(self._hub) if self.listed - set(models) else self.listed
        for model_id in sorted(self.listed - known):
            self.problems.append(
                catalogue.MEMBER_UNKNOWN.at(
                    self._list_name,
                    model=quote_value(model_id),
                    remedy=suggest_instead(model_id, known),
                )
            )

    @property
    def listed(self) -> set[str]:
        """Return the ids of the models in the round's list of members, if the ensemble has one."""
        return {model_id for model_id, _ in self._list.weights} if self._list else set()

    def _lateness(self, entry: Entry) -> str | None:
        if not (self._deadline and entry.is_late):
            return None
        when = "it was not committed"
        if entry.came:
            when = (
                "it came on "
                f"{datetime.fromtimestamp(entry.came, self._deadline.tzinfo):%Y-%m-%d %H:%M}"
            )
        return f"its file is late: {when}, and the cut-off was {self._deadline:%Y-%m-%d %H:%M %Z}"

    def _exclusion(self, model_id: str) -> str | None:
        """Return why `members.exclude` keeps a model out of this round, or None if it does not."""
        ids = {model_id.lower(), self._entries[model_id].todays_id.lower()}
        for one in self._ensemble.members.exclude:
            if one.model_id.lower() in ids and one.rounds.includes(self._round_id):
                listed = "it is listed under members.exclude"
                if one.rounds.first or one.rounds.until:
                    listed += " for this round"
                return f"{listed}: {one.reason}" if one.reason else listed
        return None

    def _refusal(self, model: Model, target: str) -> str | None:
        members = self._ensemble.members
        if model.model_id in self._hub.settings.computed_ids:
            return "it has the id of one of the hub's own ensembles, or of its flat baseline"
        if exclusion := self._exclusion(model.model_id):
            return exclusion
        is_new = not model.is_readable and self._hub.files.model(model.model_id).is_readable
        is_asked = members.metadata is not None or not members.file
        if is_new and is_asked and model.model_id not in self._own_models:
            return "it had no metadata that could be read"
        if members.metadata is not None:
            unmet = _unmet_metadata(members.metadata, model)
            if unmet or "designated_model" not in members.metadata:
                return unmet
        elif members.file:
            return None
        elif exclusion := model.default_exclusion(self._inputs.timeline.keeps_deadlines):
            # Hubs that run to a deadline take a team's designated ensemble like any other model.
            return exclusion
        elif self._own_models.get(model.model_id) == "ensemble":
            return "admin.json lists it as one of the hub's own ensembles"
        described = self._targets.get(target)
        return model.exclusion_from(target, described.target_id if described else target)

    def _admit(self, model_id: str, target: str) -> tuple[str, float | None]:
        entry = self._entries[model_id]
        model = model_of(self._inputs, self._round_id, entry)
        late = self._lateness(entry)
        if late and not self._ensemble.members.file:
            return late, None
        if refusal := self._refusal(model, target):
            is_about_then = self._deadline and refusal != self._refusal(
                self._hub.files.model(model_id), target
            )
            return f"at the round's cut-off, {refusal}" if is_about_then else refusal, None
        if self._no_ensemble:
            return self._no_ensemble, None
        if self._list is None:
            wanted = self._ensemble.members.metadata
            return "its file was accepted" + (
                f" and its {list_values(wanted)} fits" if wanted else ""
            ), 1.0
        weight = self._list.weight(model_id, target)
        if weight is None:
            weight = self._list.weight(entry.todays_id, target)
        if weight is None and self._list.marked_out & {model_id, entry.todays_id}:
            return f"it is marked as no member in {self._list_name}", None
        if weight is None:
            unlisted = f"it is not listed for this target in {self._list_name}"
            return unlisted + (f", and {late}" if late else ""), None
        if weight == 0:
            return f"its weight is 0 in {self._list_name}", None
        return f"it is listed in {self._list_name}" + (f", although {late}" if late else ""), weight

    def _nothing_for(self, target: str) -> str:
        described = self._targets.get(target)
        if self._ensemble.only or self._ensemble.excepted:
            return f"{_NOTHING} that the ensemble covers"
        if described and described.incident_name in self._targets and self._hub.has_samples:
            return f"{_NOTHING}, nor trajectories over the whole period"
        return _NOTHING

    def members(self, offered: Collection[tuple[str, str]]) -> Iterator[Member]:
        """Yield each model's membership for each target, before any weighting by skill.

        `offered` holds the (model, target) pairs that have forecasts which the ensemble covers.
        """
        own_ids = self._hub.settings.computed_ids
        of_teams = {target for model_id, target in offered if model_id not in own_ids}
        targets = sorted(of_teams) or list(self._targets)
        renamed = {entry.todays_id for entry in self._entries.values()}
        for model_id in sorted(self._entries.keys() | (self.listed - renamed)):
            entry = self._entries.get(model_id)
            for target in targets:
                member = Member(
                    self._round_id, model_id, target, "it is listed, but has no file for this round"
                )
                if entry:
                    member.file_commit = entry.commit
                if entry and not entry.file.is_accepted:
                    member.reason = _why_rejected(entry.file)
                elif entry and (model_id, target) not in offered:
                    member.reason = self._nothing_for(target)
                    member.skips_target = True
                elif entry:
                    member.reason, member.weight = self._admit(model_id, target)
                yield member
        for model_id, entry in sorted(self._entries.items()):
            if entry.todays_id not in self._entries:
                reason = (
                    f"at the round's cut-off it was named {model_id}, and has that model's place"
                )
                yield from (Member(self._round_id, entry.todays_id, t, reason) for t in targets)
