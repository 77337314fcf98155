"""Text from a hub is escaped here before it goes into Markdown."""

import html
import re

from hub_pipeline.common.text import printable

_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")


# A zero-width space keeps text from becoming a link, a mention or an emoji.
_LINKING = re.compile(r"(@|:(?=\S)|\bwww(?=\.))", re.IGNORECASE)


def escape_markdown(text: str) -> str:
    """Escape text so that Markdown shows it as it is, with no markup, link, mention or emoji."""
    inert = _MARKUP.sub(lambda match: "\\" + match[0], html.escape(printable(text), quote=False))
    return _LINKING.sub(r"\1&#8203;", inert)
