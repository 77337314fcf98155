"""Validation, warehouse, ensembles and scores for infectious-disease modelling hubs.

The names in `__all__` work on data frames, and docs/python.md describes them. Each is imported when
it is first used, so that importing this package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING

# This is part of every fingerprint: raise it whenever a change can alter a stored result.
__version__ = "0.7.0"

__all__ = [
    "InputError",
    "InputWarning",
    "ensemble",
    "leaderboard",
    "open_warehouse",
    "plot",
    "score",
    "template",
    "validate",
]

_MODULES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "ensemble": "ensembles",
    "leaderboard": "leaderboards",
    "open_warehouse": "warehouse",
    "plot": "plots",
    "score": "scores",
    "template": "templates",
    "validate": "validation",
}

if TYPE_CHECKING:
    from hub_pipeline.api.ensembles import ensemble
    from hub_pipeline.api.errors import InputError, InputWarning
    from hub_pipeline.api.leaderboards import leaderboard
    from hub_pipeline.api.plots import plot
    from hub_pipeline.api.scores import score
    from hub_pipeline.api.templates import template
    from hub_pipeline.api.validation import validate
    from hub_pipeline.api.warehouse import open_warehouse


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'hub_pipeline' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hub_pipeline.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
