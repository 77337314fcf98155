"""The encoding of a text file is detected here."""

import codecs
import contextlib
import re
from typing import BinaryIO

UTF_8 = "utf-8"
WINDOWS = "windows-1252"
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32, by the byte-order mark or by zero bytes between letters."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even = head[0:200:2]
    odd = head[1:200:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def detect_encoding(stream: BinaryIO) -> str:
    """Return a text file's encoding. If it is not Unicode throughout, Windows-1252 is assumed."""
    stream.seek(0)
    block = stream.read(2**20)
    if wide := _wide_encoding(block):
        return wide
    decoder = codecs.getincrementaldecoder(UTF_8)()
    try:
        while block:
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
            block = stream.read(2**20)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return WINDOWS
    return UTF_8


def seems_asian(head: bytes) -> bool:
    """Return whether text that is not UTF-8 seems to be in a Chinese, Japanese or Korean encoding.

    Western text has its accented letters only one or two at a time.
    """
    for name in ("cp932", "gb18030", "cp949", "cp950"):
        with contextlib.suppress(UnicodeDecodeError):
            text = codecs.getincrementaldecoder(name)().decode(head)
            if re.search("[\u3040-\u9fff\uac00-\ud7af]{2}", text):
                return True
    return False
