"""Every kind of hub lists its submissions and its models in this way."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from hub_pipeline.hub.model import Model
from hub_pipeline.hub.submission import Submission


class HubFiles(ABC):
    """The submissions and the model metadata that lie in a hub's folder."""

    @property
    @abstractmethod
    def submissions(self) -> Sequence[Submission]:
        """Return every submission in the hub, also those that will be rejected unread."""

    @property
    @abstractmethod
    def models(self) -> list[Model]:
        """Return every model that has a submission or metadata."""

    @property
    def described_models(self) -> list[str]:
        """Return the ids of the models that have metadata."""
        return []

    @abstractmethod
    def model(self, model_id: str) -> Model:
        """Return a model as today's metadata describes it. The metadata may be missing."""

    @abstractmethod
    def outside_submission(self, path: Path) -> Submission:
        """Return a submission for a file that is not in `submissions`, such as a team's draft."""

    def is_auxiliary(self, path: Path) -> bool:
        """Return whether a file outside `submissions` is meant as something else."""
        return False

    def context_of(self, submission: Submission) -> object:
        """Return anything outside a file that affects how it is read, for its fingerprint.

        That is None for a hubverse file, and the description of its run for a Vivarium file.
        """
        return None

    def submissions_in(self, folder: Path) -> list[Submission]:
        """Return the submissions in another folder that is laid out like the model-output one."""
        return []
