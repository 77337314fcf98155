"""What git leaves in a file in place of its content."""

import re

LFS_START = "version https://git-lfs"
LFS_POINTER = "is only a Git LFS pointer: fetch it with `git lfs pull`"
CONFLICT_MARKER = re.compile(r"^(?:<{7}|>{7})(?: |\r?$)", re.MULTILINE)


def conflict_cause(line: int | None) -> str:
    where = f" on line {line}" if line else ""
    return (
        f"has a git conflict marker{where}. Finish the merge: keep one side, and delete the lines "
        "<<<<<<<, ======= and >>>>>>>"
    )


def placeholder_cause(text: str) -> str | None:
    """Completes "The file ...", if the text is a pointer or an unfinished merge."""
    if text.startswith(LFS_START):
        return LFS_POINTER
    # The pattern is slow, and most files have neither sign.
    if ("<" in text or ">" in text) and (marker := CONFLICT_MARKER.search(text)):
        return conflict_cause(text.count("\n", 0, marker.start()) + 1)
    return None
