"""Git can leave an LFS pointer or an unfinished merge in a file, in place of its content."""

import re

LFS_START = "version https://git-lfs"
LFS_POINTER = "is only a Git LFS pointer: fetch it with `git lfs pull`"
CONFLICT_MARKER = re.compile(r"^(?:<{7}|>{7})(?: |\r?$)", re.MULTILINE)


def describe_conflict(line: int | None) -> str:
    """Describe a merge conflict on a line, in words that complete "The file ..."."""
    where = f" on line {line}" if line else ""
    return (
        f"has a git conflict marker{where}. Finish the merge: keep one side, and delete the lines "
        "<<<<<<<, ======= and >>>>>>>"
    )


def describe_placeholder(text: str) -> str | None:
    """Describe an LFS pointer or an unfinished merge, in words that complete "The file ...".

    The result is None for text that is neither.
    """
    if text.startswith(LFS_START):
        return LFS_POINTER
    # The pattern is slow, and most files have neither sign.
    if ("<" in text or ">" in text) and (marker := CONFLICT_MARKER.search(text)):
        return describe_conflict(text.count("\n", 0, marker.start()) + 1)
    return None
