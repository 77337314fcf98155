"""A model is described here by its metadata."""

import functools
from dataclasses import dataclass, field
from typing import Any

from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.text import list_values, quote_value
from hub_pipeline.hub.submission import Fault

_BOOLEANS = dict.fromkeys(("y", "yes", "on"), "true") | dict.fromkeys(("n", "no", "off"), "false")
_DESIGNATIONS = ("primary", "secondary", "proposed")


def normalise_metadata_value(value: Any) -> str:
    """Return a metadata value as text to compare, so that `True`, `y` and `"true "` are equal."""
    text = str(value).strip().lower()
    return _BOOLEANS.get(text, text)


@dataclass(frozen=True)
class Model:
    """A model has its metadata's `fields`, or the `faults` that kept them from being read."""

    model_id: str
    file: str | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    license_text: str | None = None
    faults: tuple[Fault, ...] = ()
    n_team_models: int = 1
    is_readable: bool = False

    @functools.cached_property
    def fingerprint(self) -> str:
        """Return a fingerprint of the model's metadata file and its faults."""
        return fingerprint_of(self.file, self.fields, self.faults)

    @property
    def team(self) -> str:
        """Return the team's abbreviation, which is the first part of the model's id."""
        return self.model_id.partition("-")[0]

    def says_true(self, key: str) -> bool:
        """Return whether the metadata has a key with a true value, however that is spelt."""
        return normalise_metadata_value(self.fields.get(key)) == "true"

    def default_exclusion(self, trusts_designation: bool = False) -> str | None:
        """Return why the model stays out of an ensemble that does not define its members, or None.

        With `trusts_designation`, a designated model is admitted even if it is an ensemble of the
        hub's models.
        """
        is_trusted = trusts_designation and self.says_true("designated_model")
        if self.says_true("ensemble_of_hub_models") and not is_trusted:
            return "its metadata says that it is an ensemble of hub models"
        if normalise_metadata_value(self.fields.get("designated_model")) == "false":
            return "its metadata says that it is not a designated model"
        for key in ("team_model_designation", "model_designation"):
            if (
                self.fields.get(key)
                and normalise_metadata_value(self.fields[key]) not in _DESIGNATIONS
            ):
                return f"its metadata gives {key} as {quote_value(self.fields[key])}"
        return None

    def exclusion_from(self, *target_names: str) -> str | None:
        """Return why `designated_targets` keeps the model out for a target, or None.

        A target may go by several names, such as its label and its `target_id`.
        """
        designated = self.fields.get("designated_targets")
        listed = designated if isinstance(designated, list) else [designated]
        # An empty list says no more than an absent one.
        if designated and not set(map(normalise_metadata_value, listed)) & set(
            map(normalise_metadata_value, target_names)
        ):
            return f"its metadata designates it only for {list_values(listed)} (designated_targets)"
        return None
