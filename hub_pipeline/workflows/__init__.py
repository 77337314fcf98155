"""The three GitHub workflows of a hub are shipped here, for the docs and for `hub-pipeline new`."""

from pathlib import Path

NAMES = ("validate.yml", "merge.yml", "nightly.yml")
# What a hub replaces by its own copy of the action.
ACTION_PLACEHOLDER = "OWNER/hub-pipeline@COMMIT"


def workflow_text(name: str) -> str:
    """Return the text of the workflow with one of the file names in `NAMES`."""
    return Path(__file__).with_name(name).read_text("utf-8")
