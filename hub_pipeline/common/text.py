"""These functions put untrusted text and numbers into messages."""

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


def escape_non_utf8(name: str) -> str:
    """Spell out the bytes of a file name that are not UTF-8, so that the name can be stored."""
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def shortened(text: str, most: int = LONGEST_SHOWN) -> str:
    """Cut text to at most `most` characters, ending with "..." if anything was cut."""
    return text if len(text) <= most else text[: most - 3] + "..."


def quote_path(path: object) -> str:
    """Put a path in quotes for a message. It is never shortened, as part of one is no use."""
    return f"'{printable(str(path))}'"


def quote_value(value: object) -> str:
    """Format one cell for a message: text shortened and in quotes, and no value as "empty"."""
    if value is None or value == "":
        return "empty"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int):
        return str(value)
    return f"'{shortened(printable(str(value)))}'"


def join_with_and(words: Sequence[str]) -> str:
    """Join words as in "a, b and c"."""
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def list_values(
    values: Iterable[object], most: int = 8, show: Callable[[object], str] = quote_value
) -> str:
    """List the first `most` values for a message, and say how many more there are."""
    everything = list(values)
    words = [show(value) for value in everything[:most]]
    if len(everything) > most:
        words.append(f"{len(everything) - most:,} more")
    return join_with_and(words)


def count_noun(n: int, noun: str, plural: str = "") -> str:
    """Return a number with its noun in the right form, as in "1 row" or "1,200 rows"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def suggest_instead(word: str, known: Iterable[str]) -> str:
    """Return advice on what to write in place of an unknown word: the nearest, or the choices."""
    options = sorted(known)
    folded = {option.lower(): option for option in options}
    close = difflib.get_close_matches(word.lower(), folded, n=1)
    return (
        f"did you mean {quote_value(folded[close[0]])}?"
        if close
        else f"use one of {list_values(options, 20)}"
    )


def number_text(number: float) -> str:
    """Spell a number as labels do: `1` and `0.1`, never `1.0` or `0.100`."""
    return str(int(number)) if float(number).is_integer() else repr(float(number))


def rounded_text(number: float) -> str:
    """Write a number for people: whole from 100 on, and with an exponent only if it is huge."""
    return f"{number:,.0f}" if 100 <= abs(number) < 1e12 else f"{number:.3g}"


def as_yaml(text: str) -> str:
    """Return text for a YAML file, in quotes unless YAML reads it unchanged without them."""
    is_word = text.lower() in ("true", "false", "null", "yes", "no", "on", "off", "y", "n")
    return text if re.fullmatch(r"[A-Za-z_][\w./-]*", text) and not is_word else json.dumps(text)


def without_workflow_commands(text: str) -> str:
    """Break up the two markers by which a line of GitHub's log would become a command."""
    return re.sub(r":(?=:)|#(?=#\[)", r"\g<0> ", text)
