"""A hub's rules, windows and metadata are looked up here as they stood at an earlier time."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from hub_pipeline.common.text import quote_value
from hub_pipeline.history.git.clone import History
from hub_pipeline.history.git.versions import Version, version_at
from hub_pipeline.history.logical_files import metadata_key, model_and_round_in_key
from hub_pipeline.history.past_config import PastConfig
from hub_pipeline.history.past_configurations import Configuration, PastConfigurations
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.calendar import SubmissionWindow
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.hubverse.windows import submission_window_of
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.rules import Rules


class EarlierRules(NamedTuple):
    """A round's rules under the configuration that a commit brought."""

    commit: str
    rules: Rules
    # The ids of the models that the hub itself ran then.
    own_models: Collection[str]
    # The metadata that goes with the rules, where that is not today's.
    model: Model | None = None
    # An earlier version of the file, if the rules hold only while it has that version's values.
    original: Version | None = None


@dataclass(frozen=True)
class PastHub:
    """A hub as its clone remembers it. A hub without a clone has only its present."""

    hub: Hub
    history: History
    config: PastConfig
    configurations: PastConfigurations | None = None

    def _is_in_tasks_json(self, round_id: str) -> bool:
        hub = self.hub
        return isinstance(hub, HubverseHub) and hub.config.rounds.tasks_name(round_id) == TASKS

    def todays_window(self, round_id: str) -> SubmissionWindow | None:
        """Return the round's submission window in today's tasks.json."""
        hub = self.hub
        place = hub.config.rounds.places.get(round_id) if isinstance(hub, HubverseHub) else None
        return submission_window_of(place, round_id) if place else None

    def past_windows(self, round_id: str) -> list[tuple[int, SubmissionWindow | None]]:
        """Return, for each committed tasks.json, when it came and its window for the round."""
        if not self._is_in_tasks_json(round_id):
            return []
        return [
            (tasks_version.time, self.config.submission_window(tasks_version, round_id))
            for tasks_version in self.config.tasks_versions
        ]

    def timezone_at(self, time: float) -> str:
        """Return the hub's time zone at a time, in seconds since 1970."""
        return self.config.timezone(time) or self.hub.timezone

    def model_at(self, model_id: str, time: float) -> Model:
        """Return a model as the committed metadata described it at a time."""
        version = version_at(self.history.all_versions().get(metadata_key(model_id), []), time)
        if not version:
            return Model(model_id, faults=(("metadata_exists", quote_value(model_id)),))
        return self.config.model(model_id, version) or self.hub.files.model(model_id)

    def model_and_round_at(self, path: str) -> tuple[str, str] | None:
        """Return the model and the round that a path from the hub's root is named for, if any.

        The folder of submissions may have had another name then.
        """
        in_todays_folder = f"{self.hub.output_folder}/{path.partition('/')[2]}"
        keys = map(self.history.key_of, (path, in_todays_folder))
        return next(filter(None, map(model_and_round_in_key, keys)), None)

    def configuration_at(self, round_id: str, number: int) -> Configuration | None:
        """Return the configuration that a round had after the main line's commit of this number.

        The result is None if tasks.json did not have the round then, or `rules.history` is off.
        """
        hub = self.hub
        if not (isinstance(hub, HubverseHub) and hub.config.rounds.follows_history(round_id)):
            return None
        found = self.configurations.at(number) if self.configurations else None
        return found if found and round_id in found.hub.rules else None

    def rules_at(self, round_id: str, number: int) -> EarlierRules | None:
        """Return a round's rules after the main line's commit of this number, if it had any."""
        if not (found := self.configuration_at(round_id, number)):
            return None
        return EarlierRules(found.commit, found.hub.rules[round_id], found.hub.own_models)
