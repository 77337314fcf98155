"""These values record which stored rows stand for each model in a round."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

# A time after every commit, in seconds since 1970. It stands for what is on disk now.
PRESENT = 2**50


class StoredFile(NamedTuple):
    """One validated version of a submission, whose rows are in `internal.outputs` if accepted.

    Attributes:
        model_id: The model's id in that version.
        bundle: The key of its rows.
        fingerprint: Changes whenever its rows can.
        is_accepted: Whether it passed validation.
        sha256: The digest of the file.
        failed_checks: For a rejected earlier version, the checks that it failed.
        is_in_clone: False for an earlier version whose content git could not supply.
    """

    model_id: str
    bundle: str
    fingerprint: str
    is_accepted: bool
    sha256: str | None = None
    failed_checks: Sequence[str] = ()
    is_in_clone: bool = True


class Entry(NamedTuple):
    """The version of a model's file that the ensembles of a round may use.

    Attributes:
        file: That version.
        todays_id: The model's id today, which differs from the file's if it was renamed.
        commit: The commit of that version, if today's file has other values or is gone.
        was_there: Whether the version was on the main line at the round's cut-off.
        is_late: Whether it came after the cut-off without being excused.
        came: When a late file came, in seconds since 1970. None if it is not committed.
    """

    file: StoredFile
    todays_id: str
    commit: str | None = None
    was_there: bool = False
    is_late: bool = False
    came: float | None = None


class TrainingFile(NamedTuple):
    """A version of a file that may train the weights of rounds cut off while it stood.

    The times are in seconds since 1970. `since` is included and `until` is not.
    """

    file: StoredFile
    since: float
    until: float
    is_late: bool


@dataclass(frozen=True)
class RoundEntries:
    """One round's entries and training files, and the files that were only reformatted.

    Attributes:
        entries: What the round's own ensembles may use.
        training: What may train the weights of later rounds.
        reformatted: Today's files that differ from the cut-off's, but not in their values.
        lacking: The paths of earlier versions that the clone does not hold.
    """

    entries: list[Entry]
    training: list[TrainingFile]
    reformatted: list[str]
    lacking: list[str]

    @classmethod
    def from_json(cls, note: Mapping[str, Any]) -> "RoundEntries":
        """Restore the value from its stored form."""
        return cls(
            [Entry(StoredFile(*file), *rest) for file, *rest in note["entries"]],
            [TrainingFile(StoredFile(*file), *rest) for file, *rest in note["training"]],
            note["reformatted"],
            note["lacking"],
        )
