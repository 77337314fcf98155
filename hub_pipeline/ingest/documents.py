"""Untrusted YAML and JSON are read here, in any encoding and of bounded size. Nothing is run."""

import io
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import open_in_hub
from hub_pipeline.common.text import printable, quote_value
from hub_pipeline.ingest.encoding import detect_encoding
from hub_pipeline.ingest.limits import DOCUMENT_BYTES, DOCUMENT_DEPTH, YAML_NODES
from hub_pipeline.ingest.placeholders import describe_placeholder

_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_TOO_DEEP = f"is nested more than the limit of {DOCUMENT_DEPTH} levels deep"
_NO_BREAK_SPACE = r"[ -]*([\w-]+: *)?[\xa0\u2007\u202f]"
_PASTED = {
    r"\s*(```|~~~)": "it has a code fence (```), as copied from a web page. Delete those lines",
    _NO_BREAK_SPACE: "it has a no-break space. Type a plain one",
    r"[ -]*\t": "it is indented with a tab. Indent with spaces",
}


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """A YAML loader that builds only what JSON can hold. Dates and R's `!expr` stay text."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[str, Any]:
        """Build a mapping, and refuse a key that is repeated or is not text."""
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise UnreadableError(f"has a key that is not text, line {key.start_mark.line + 1}")
            if key.value in seen and key.value != "<<":
                raise UnreadableError(
                    f"has the key {quote_value(key.value)} twice, line {key.start_mark.line + 1}"
                )
            seen.add(key.value)
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep) for key, value in node.value}


def _as_text(loader: _Loader, node: yaml.Node) -> str:
    return str(loader.construct_scalar(node))


def _integer(loader: _Loader, node: yaml.Node) -> int | str:
    """Read only plain decimals as integers. YAML 1.1 would read the location 010 as eight."""
    return int(node.value) if re.fullmatch(r"[+-]?(0|[1-9]\d{0,30})", node.value) else node.value


_Loader.add_constructor(None, _as_text)
_Loader.add_constructor("tag:yaml.org,2002:int", _integer)
for _tag in ("timestamp", "binary", "set", "omap", "pairs"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _as_text)


class _WordLoader(_Loader):
    """A YAML loader for which only true and false are booleans, so that NO can be Norway."""


_WordLoader.add_constructor(
    "tag:yaml.org,2002:bool",
    lambda _, node: {"true": True, "false": False}.get(node.value.lower(), node.value),
)


def read_bytes(path: Path, hub_root: Path | None, most: int = DOCUMENT_BYTES) -> bytes:
    """Read a whole file of at most `most` bytes, without following a link out of the hub.

    Raises:
        UnreadableError: If the file cannot be opened, or is larger.
    """
    try:
        with open_in_hub(path, hub_root) as stream:
            data = stream.read(min(path.stat().st_size, most) + 1)
    except OSError as error:
        raise UnreadableError(f"cannot be read: {error.strerror}") from error
    if len(data) > most:
        raise UnreadableError(f"is larger than the limit of {most:,} bytes")
    return data


def decode(data: bytes) -> str:
    """Decode a text file in whichever encoding it has, without a byte-order mark."""
    text = data.decode(detect_encoding(io.BytesIO(data)), "replace")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _bound_yaml(text: str) -> None:
    """Refuse YAML that is too deep, or too large once its aliases are expanded.

    The parser's events are walked before anything is built, which takes no recursion.
    """
    n_nodes = 0
    anchored: dict[str, tuple[int, int]] = {}  # anchor -> its nodes and its height
    opened: list[list[Any]] = []  # anchor, nodes before it, height so far
    for event in yaml.parse(text, _Loader):
        anchor = None
        size = 0
        height = 0
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append([event.anchor, n_nodes, 0])
            n_nodes += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, inner = opened.pop()
            size = n_nodes - before
            height = inner + 1
        elif isinstance(event, yaml.ScalarEvent):
            anchor = event.anchor
            size = 1 + len(event.value) // 100
            n_nodes += size
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored:
                raise UnreadableError(
                    f"uses the alias {quote_value(event.anchor)} before it is complete"
                )
            size, height = anchored[event.anchor]
            n_nodes += size
        if anchor:
            anchored[anchor] = size, height
        if opened:
            opened[-1][2] = max(opened[-1][2], height)
        _enforce_yaml_limits(len(opened) + height, n_nodes)


def _enforce_yaml_limits(depth: int, n_nodes: int) -> None:
    if depth > DOCUMENT_DEPTH:
        raise UnreadableError(_TOO_DEEP)
    if n_nodes > YAML_NODES:
        raise UnreadableError(
            f"has more than the limit of {YAML_NODES:,} values once its aliases are expanded"
        )


def _refuse_non_content(text: str) -> None:
    if cause := describe_placeholder(text):
        raise UnreadableError(cause)


def _pasted_character(text: str, near: int | None = None) -> str | None:
    """Describe any character that an editor or a web page left in YAML.

    If `near` is given, only that line and the two before it are searched.
    """
    for number, line in enumerate(text.splitlines(), 1):
        if near is None or near - 2 <= number <= near:
            for pattern, what in _PASTED.items():
                if re.match(pattern, line) and (near or pattern == _NO_BREAK_SPACE):
                    return f"is not valid YAML, line {number}: {what}"
    return None


def parse_yaml(data: bytes, keeps_words: bool = False) -> Any:
    """Parse a YAML file's bytes into the values that JSON can hold.

    Args:
        data: The file's content.
        keeps_words: Whether only true and false are booleans, so that NO can be Norway.

    Raises:
        UnreadableError: If the content is not valid YAML, or is too large or deep.
    """
    text = decode(data)
    _refuse_non_content(text)
    try:
        _bound_yaml(text)
        document = yaml.load(text, _WordLoader if keeps_words else _Loader)
    except yaml.MarkedYAMLError as error:
        near = error.problem_mark.line + 1 if error.problem_mark else None
        if cause := _pasted_character(text, near) or _pasted_character(text):
            raise UnreadableError(cause) from error
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = " ".join(filter(None, [error.context, error.problem]))
        raise UnreadableError(f"is not valid YAML{line}: {printable(cause)}") from error
    except (yaml.YAMLError, ValueError, LookupError) as error:
        cause = printable(str(error).partition("\n")[0])
        raise UnreadableError(f"is not valid YAML: {cause}") from error
    # To YAML a no-break space is a letter, so it turns a setting into other keys without an error.
    if (keeps_words or isinstance(document, str)) and (pasted := _pasted_character(text)):
        raise UnreadableError(pasted)
    return document


def _without_comments(text: str) -> str:
    """Blank out comments, which R's reader skips. Errors keep their line and column."""
    return _STRING_OR_COMMENT.sub(
        lambda found: found[0] if found[0][0] == '"' else re.sub(r"[^\n]", " ", found[0]), text
    )


def parse_json(data: bytes, on_repeat: Callable[[dict[str, Any], str], None] | None = None) -> Any:
    """Parse a JSON file's bytes, which may hold comments.

    Args:
        data: The file's content.
        on_repeat: Called with each object that has a key twice, and with that key. Without it, a
            key with two different values is an error.

    Raises:
        UnreadableError: If the content is not valid JSON, or is too deep.
    """

    def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found and on_repeat:
                on_repeat(found, key)
            elif found.setdefault(key, value) != value:
                # Readers differ on which of two values wins, so neither is taken.
                raise UnreadableError(
                    f"has the key {quote_value(key)} twice, with different values"
                )
        return found

    text = decode(data)
    _refuse_non_content(text)
    try:
        try:
            document = json.loads(text, object_pairs_hook=unique_keys)
        except json.JSONDecodeError:
            document = json.loads(_without_comments(text), object_pairs_hook=unique_keys)
    except RecursionError as error:
        raise UnreadableError(_TOO_DEEP) from error
    except ValueError as error:
        raise UnreadableError(f"is not valid JSON: {error}") from error
    level = [document]
    for _ in range(DOCUMENT_DEPTH + 1):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
    if level:
        raise UnreadableError(_TOO_DEEP)
    return document
