"""Errors that people are meant to read."""

from pathlib import Path


class PipelineError(Exception):
    """The work could not be done. The message names the cause and needs no traceback."""


class ConfigError(PipelineError):
    """A configuration file is wrong at one key."""

    def __init__(self, file: Path | str, key: str, problem: str) -> None:
        super().__init__(file, key, problem)
        self.file = file
        self.fault = ": ".join(filter(None, [key, problem]))
        # Further faults that the same reading found.
        self.others: list[ConfigError] = []

    def __str__(self) -> str:
        return ": ".join(str(part) for part in self.args if part)


OUTSIDE_LINK = "is a link that leads outside the hub"


class UnreadableError(Exception):
    """One file cannot be read. The message completes the sentence "The file ..."."""


class MissingColumnError(UnreadableError):
    pass


class MistypedError(UnreadableError):
    pass
