"""A `.gz` or `.zip` file that holds one table is unpacked here."""

import contextlib
import gzip
import io
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import list_values
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.source import FORMATS, format_of

# A few kilobytes can unpack to fill a disk. Real tables shrink at most some fifty times.
_FREE_BYTES = 64 * 10**6
_MOST_GROWTH = 300


def _only_table(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    """Return the archive's one table, ignoring the dot files that macOS adds."""
    files = [f for f in archive.infolist() if not f.is_dir() and Path(f.filename).name[0] != "."]
    if len(files) != 1 or format_of(files[0].filename) not in FORMATS:
        found = list_values((file.filename for file in files), 3) or "nothing"
        raise UnreadableError(f"must hold exactly one CSV or Parquet file, but holds {found}")
    return files[0]


def _copy(packed: IO[bytes] | gzip.GzipFile, plain: IO[bytes], size: int, limits: Limits) -> None:
    while block := packed.read(2**20):
        limits.enforce("max_file_bytes", plain.tell() + len(block))
        if plain.tell() > (most := _FREE_BYTES + _MOST_GROWTH * size):
            raise UnreadableError(f"unpacks to more than the limit of {most:,} bytes for its size")
        plain.write(block)


@contextlib.contextmanager
def unpack_table(
    stream: io.BufferedReader, kind: str, limits: Limits
) -> Iterator[tuple[io.BufferedReader, str]]:
    """Unpack an archive's one table, and yield that as an open temporary file with its format.

    Args:
        stream: The open archive.
        kind: `gz` or `zip`.
        limits: The sizes past which the archive is refused.

    Raises:
        UnreadableError: If the archive is damaged, too large, or does not hold exactly one table.
    """
    size = os.fstat(stream.fileno()).st_size
    # Windows does not let a second handle open a temporary file that the first has open.
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "table").open("wb") as plain:
        try:
            if kind == "zip":
                archive = zipfile.ZipFile(stream)
                member = _only_table(archive)
                name = member.filename
                _copy(archive.open(member), plain, size, limits)
            else:
                name = Path(stream.name).stem
                _copy(gzip.GzipFile(fileobj=stream), plain, size, limits)
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
            raise UnreadableError(
                f"is not a complete, unencrypted {kind} archive: {error}"
            ) from error
        plain.close()
        with open(plain.name, "rb") as table:
            yield table, format_of(name)
