"""Putting strangers' text into messages."""

import difflib
import json
import re
from collections.abc import Callable, Iterable, Sequence

LONGEST_SHOWN = 60


def printable(text: str) -> str:
    """Spell out control characters, so that text cannot drive a terminal or forge a line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def storable(name: str) -> str:
    """Spell out the bytes of a file name that are not UTF-8."""
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def shortened(text: str, most: int = LONGEST_SHOWN) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def quoted(path: object) -> str:
    """A path or a file's name, which is of no use cut short."""
    return f"'{printable(str(path))}'"


def shown(value: object) -> str:
    """One cell, as a message quotes it."""
    if value is None or value == "":
        return "empty"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int):
        return str(value)
    return f"'{shortened(printable(str(value)))}'"


def joined(words: Sequence[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def listing(values: Iterable[object], most: int = 8, show: Callable[[object], str] = shown) -> str:
    """The first few values, quoted, and how many more there are."""
    everything = list(values)
    words = [show(value) for value in everything[:most]]
    if len(everything) > most:
        words.append(f"{len(everything) - most:,} more")
    return joined(words)


def counted(n: int, noun: str, plural: str = "") -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """What to write instead of an unknown word."""
    options = sorted(known)
    folded = {option.lower(): option for option in options}
    close = difflib.get_close_matches(word.lower(), folded, n=1)
    return (
        f"did you mean {shown(folded[close[0]])}?"
        if close
        else f"use one of {listing(options, 20)}"
    )


def number_text(number: float) -> str:
    """The one spelling of a number that labels use: `1` and `0.1`, never `1.0` or `0.100`."""
    return str(int(number)) if float(number).is_integer() else repr(float(number))


def as_yaml(text: str) -> str:
    """In quotes, unless YAML would read it as the same text without them."""
    is_word = text.lower() in ("true", "false", "null", "yes", "no", "on", "off", "y", "n")
    return text if re.fullmatch(r"[A-Za-z_][\w./-]*", text) and not is_word else json.dumps(text)
