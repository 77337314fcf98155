"""A configuration file is read here into a model, with errors that name the file and the key."""

import typing
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ValidationError

from hub_pipeline.common.errors import (
    ConfigError,
    UnreadableConfigError,
    UnreadableError,
    WrongValueError,
)
from hub_pipeline.common.text import escape_non_utf8, quote_value, suggest_instead
from hub_pipeline.ingest.documents import parse_json, parse_yaml, read_bytes

M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")

# People write `exclude: a-b` for `exclude: [a-b]`, and R writes lists of one that way too.
Several = Annotated[
    list[T], BeforeValidator(lambda v: [] if v is None else v if isinstance(v, list) else [v])
]


def path_in_hub(hub_root: Path | None, path: Path) -> str:
    """Return a path from the hub's root, so that messages are the same wherever the hub lies.

    A path outside the hub is returned whole.
    """
    is_inside = hub_root is not None and path.is_relative_to(hub_root)
    return escape_non_utf8(path.relative_to(hub_root or "").as_posix() if is_inside else str(path))


def parse_document(data: bytes, name: str) -> Any:
    """Parse a file's bytes as JSON if its name ends in .json, and otherwise as YAML.

    Raises:
        UnreadableError: If the content cannot be parsed.
    """
    return parse_json(data) if name.lower().endswith(".json") else parse_yaml(data, True)


def read_document(path: Path, hub_root: Path | None = None) -> Any:
    """Parse a JSON or YAML file. If the hub's root is given, a link may not lead out of it.

    Raises:
        ConfigError: If the file cannot be read or parsed.
    """
    try:
        return parse_document(read_bytes(path, hub_root), path.name)
    except UnreadableError as error:
        raise UnreadableConfigError(path_in_hub(hub_root, path), error) from error


def format_key(location: Sequence[int | str]) -> str:
    """Format a position in a document as a key, such as `ensembles[0].method`."""
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)


def _keys_at(model: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for depth, part in enumerate(location):
        if part in fields and (inner := _model_in(fields[str(part)].annotation)):
            return _keys_at(inner, location[depth + 1 :])
    return list(fields)


def _problem_and_remedy(model: type[BaseModel], fault: Any) -> tuple[str, str]:
    """Put one of pydantic's errors into plain words."""
    location = fault["loc"]
    if fault["type"] == "extra_forbidden":
        return "unknown key", suggest_instead(str(location[-1]), _keys_at(model, location[:-1]))
    if fault["type"] == "missing":
        return "this key is missing", "add it"
    if isinstance(refusal := fault.get("ctx", {}).get("error"), WrongValueError):
        return refusal.problem, refusal.remedy
    if fault["type"] in ("model_type", "dict_type"):
        return f"expected keys with values, not {quote_value(fault['input'])}", "write key: value"
    expectation = fault["msg"][0].lower() + fault["msg"][1:]
    return f"{expectation}, not {quote_value(fault['input'])}", "correct the value"


def parse(model: type[M], document: Any, path: Path | str, under: Sequence[str] = ()) -> M:
    """Validate a parsed document against a pydantic model, and return the model's instance.

    Args:
        model: The expected shape.
        document: The parsed content.
        path: The file, for messages.
        under: The keys that lead to `document`, if it is only a part of the file.

    Raises:
        ConfigError: For the first fault. Its attribute `others` holds any further faults.
    """
    try:
        return model.model_validate(document)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and the misspelling is the cause.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        first, *others = (
            ConfigError(
                path, format_key([*under, *fault["loc"]]), *_problem_and_remedy(model, fault)
            )
            for fault in faults
        )
        first.others = others
        raise first from error
