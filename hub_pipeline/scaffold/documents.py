"""A new hub's JSON files are built here, by version 6 of the hubverse's schemas."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from hub_pipeline.scaffold.plan import Plan

PLACEHOLDER = "FILL_IN"
_SCHEMAS = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0"
OBSERVABLE_UNIT = ("target", "location", "target_end_date")


def _optional(values: Iterable[object]) -> dict[str, Any]:
    return {"required": None, "optional": list(map(str, values))}


def _target(plan: Plan, name: str) -> dict[str, Any]:
    return {
        "target_id": name,
        "target_name": name,
        "target_units": plan.unit,
        "target_keys": {"target": name},
        "target_type": "continuous",
        "is_step_ahead": True,
        "time_unit": plan.time_unit,
    }


def tasks_document(plan: Plan, locations: Sequence[str]) -> dict[str, Any]:
    """Return tasks.json. A team chooses its targets and locations, and gives every horizon."""
    block = {
        "task_ids": {
            "reference_date": _optional(plan.rounds),
            "target": _optional(plan.targets),
            "horizon": {"required": list(plan.horizons), "optional": None},
            "location": _optional(locations),
            "target_end_date": _optional(plan.predicted_dates),
        },
        "output_type": {
            "quantile": {
                "output_type_id": {"required": list(plan.levels)},
                "is_required": True,
                "value": {"type": "double", "minimum": 0},
            }
        },
        "target_metadata": [_target(plan, name) for name in plan.targets],
    }
    start, end = plan.window
    rounds = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": [block],
        "submissions_due": {"relative_to": "reference_date", "start": start, "end": end},
    }
    return {
        "schema_version": f"{_SCHEMAS}/tasks-schema.json",
        "rounds": [rounds],
        "output_type_id_datatype": "auto",
        "derived_task_ids": ["target_end_date"],
    }


def admin_document(plan: Plan) -> dict[str, Any]:
    """Return admin.json, with placeholders for a contact or a repository that was not given."""
    contact, email = plan.contact_parts or (PLACEHOLDER, f"{PLACEHOLDER}@example.org")
    owner, name = plan.repository.split("/") if plan.repository else (PLACEHOLDER, PLACEHOLDER)
    return {
        "schema_version": f"{_SCHEMAS}/admin-schema.json",
        "name": plan.name,
        "maintainer": contact,
        "contact": {"name": contact, "email": email},
        "repository": {"host": "github", "owner": owner, "name": name},
        "file_format": ["csv", "parquet"],
        "timezone": plan.timezone,
    }


def target_data_document() -> dict[str, Any]:
    """Return target-data.json, for a time series whose rows say when they became known."""
    return {
        "schema_version": f"{_SCHEMAS}/target-data-schema.json",
        "observable_unit": list(OBSERVABLE_UNIT),
        "date_col": "target_end_date",
        "time-series": {"versioned": True},
    }


def metadata_schema_document() -> dict[str, Any]:
    """Return model-metadata-schema.json, which asks only for what names and places a model."""
    abbreviation = {"type": "string", "pattern": "^[A-Za-z0-9_]+$"}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Model metadata",
        "type": "object",
        "properties": {
            "team_abbr": abbreviation,
            "model_abbr": abbreviation,
            "team_name": {"type": "string"},
            "model_name": {"type": "string"},
            "methods": {"type": "string"},
            "designated_model": {"type": "boolean"},
            "designated_github_users": {"type": "array", "items": {"type": "string"}},
        },
        "required": ["team_abbr", "model_abbr"],
    }


def as_json(document: Any) -> str:
    """Return a document as the text of a JSON file."""
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
