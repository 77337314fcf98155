"""A model, as its metadata describes it."""

import functools
from dataclasses import dataclass, field
from typing import Any

from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.text import list_values, quote_value
from hub_pipeline.hub.submission import Fault

_BOOLEANS = dict.fromkeys(("y", "yes", "on"), "true") | dict.fromkeys(("n", "no", "off"), "false")
_DESIGNATIONS = ("primary", "secondary", "proposed")


def plain(value: Any) -> str:
    """A metadata value for comparing, so that `True`, `y` and `"true "` are the same, as in R."""
    text = str(value).strip().lower()
    return _BOOLEANS.get(text, text)


@dataclass(frozen=True)
class Model:
    model_id: str
    file: str | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    license_text: str | None = None
    faults: tuple[Fault, ...] = ()
    n_team_models: int = 1
    is_readable: bool = False

    @functools.cached_property
    def fingerprint(self) -> str:
        return fingerprint_of(self.file, self.fields, self.faults)

    @property
    def team(self) -> str:
        return self.model_id.partition("-")[0]

    def default_exclusion(self, trusts_designation: bool = False) -> str | None:
        """Why the model stays out of an ensemble that does not say who its members are."""
        is_trusted = trusts_designation and plain(self.fields.get("designated_model")) == "true"
        if plain(self.fields.get("ensemble_of_hub_models")) == "true" and not is_trusted:
            return "its metadata says that it is an ensemble of hub models"
        if plain(self.fields.get("designated_model")) == "false":
            return "its metadata says that it is not a designated model"
        for key in ("team_model_designation", "model_designation"):
            if self.fields.get(key) and plain(self.fields[key]) not in _DESIGNATIONS:
                return f"its metadata gives {key} as {quote_value(self.fields[key])}"
        return None

    def exclusion_from(self, *target_names: str) -> str | None:
        """Why it stays out for one target, which may go by several names."""
        designated = self.fields.get("designated_targets")
        listed = designated if isinstance(designated, list) else [designated]
        # An empty list says no more than an absent one.
        if designated and not set(map(plain, listed)) & set(map(plain, target_names)):
            return f"its metadata designates it only for {list_values(listed)} (designated_targets)"
        return None
