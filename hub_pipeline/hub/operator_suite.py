"""The operator's own expectation suite is loaded here, without importing Great Expectations."""

import ast
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import AliasChoices, BaseModel, Field

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.config_files import parse, read_document

_COMPARISON_NODES = (
    *(ast.Expression, ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Name, ast.Constant),
    *(ast.List, ast.Tuple, ast.Load, ast.boolop, ast.cmpop, ast.unaryop, ast.BitAnd, ast.BitOr),
)


class _Expectation(BaseModel):
    type: str = Field(validation_alias=AliasChoices("type", "expectation_type"))
    kwargs: dict[str, Any] = {}
    severity: Literal["critical", "warning", "info"] = "critical"
    description: str | None = None


class _Suite(BaseModel):
    expectations: list[_Expectation]


def _only_compares(condition: str) -> bool:
    """Return whether a row condition only compares. pandas would call any function it names."""
    try:
        tree = ast.parse(
            re.sub(r"""col\(["']\w+["']\)(\.notnull\(\))?""", "x", condition), mode="eval"
        )
    except (SyntaxError, RecursionError, ValueError):
        return False
    return all(isinstance(node, _COMPARISON_NODES) for node in ast.walk(tree))


def load_operator_suite(path: Path, hub_root: Path) -> dict[str, Any]:
    """Read an expectation suite from a JSON or YAML file, and return it as a dictionary.

    Raises:
        ConfigError: If the file is no suite, or a row condition could run code.
    """
    suite = parse(_Suite, read_document(path, hub_root), path)
    for number, expectation in enumerate(suite.expectations):
        condition = expectation.kwargs.get("row_condition")
        if isinstance(condition, str) and not _only_compares(condition):
            raise ConfigError(
                path,
                f"expectations[{number}].kwargs.row_condition",
                "a condition may only compare columns with values",
                "remove any function call",
            )
    return {"name": path.name, **suite.model_dump()}
