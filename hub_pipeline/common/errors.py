"""These errors are written for people to read, and need no traceback."""

from pathlib import Path


class PipelineError(Exception):
    """The work could not be done. The message names the cause and says what to do."""


class ConfigError(PipelineError):
    """A configuration file is wrong at one key.

    Attributes:
        file: The configuration file.
        key: Where in the file, such as `ensembles[0].method`. Empty for the whole file.
        problem: What is wrong there.
        remedy: What to do about it.
        others: Further faults that the same reading of the file found.
    """

    def __init__(self, file: Path | str, key: str, problem: str, remedy: str) -> None:
        super().__init__(file, key, problem, remedy)
        self.file = file
        self.key = key
        self.problem = problem
        self.remedy = remedy
        self.others: list[ConfigError] = []

    @property
    def fault(self) -> str:
        """Return the key, the problem and the remedy as one text, without the file."""
        where = f"{self.key}: " if self.key else ""
        return f"{where}{self.problem}; {self.remedy}"

    def __str__(self) -> str:
        return f"{self.file}: {self.fault}"


class UnreadableConfigError(ConfigError):
    """A configuration file cannot be read at all."""

    def __init__(self, file: Path | str, cause: "UnreadableError") -> None:
        super().__init__(file, "", f"the file {cause}", "correct the file or replace it")
        self.args = (file, cause)


class WrongValueError(ValueError):
    """A setting's validator refuses a value. The reader of the file adds the file and the key."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem, remedy)
        self.problem = problem
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}"


OUTSIDE_LINK = "is a link that leads outside the hub"


class UnreadableError(Exception):
    """One file cannot be read. The message completes the sentence "The file ..."."""


class MissingColumnError(UnreadableError):
    """A file lacks a column that is needed."""


class MistypedError(UnreadableError):
    """A file has a cell that cannot be read as its column's type."""
