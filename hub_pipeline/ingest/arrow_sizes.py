"""The unpacked size of an Arrow file's batches is read here from their headers.

pyarrow tells the size only after unpacking. The headers are FlatBuffers, laid out as in Arrow's
Message.fbs.
"""

import struct
from collections.abc import Iterator

import pyarrow as pa

_MESSAGE_HEADER = 2
_DICTIONARY_DATA = 1
_LENGTH = 0
_BUFFERS = 2
_COMPRESSION = 3


def _number(kind: str, data: object, at: int) -> int:
    try:
        return int(struct.unpack_from(f"<{kind}", data, at)[0])  # type: ignore[arg-type]
    except struct.error as error:
        raise ValueError("a batch's header points outside it") from error


def _field(data: bytes, table: int, field: int) -> int:
    """Return the offset of a FlatBuffers table's field, or 0 if the field is absent."""
    index = table - _number("i", data, table)
    entry = 4 + 2 * field
    offset = _number("H", data, index + entry) if entry < _number("H", data, index) else 0
    return offset and table + offset


def _follow(data: bytes, at: int) -> int:
    return at + _number("I", data, at)


def batch_sizes(stream: pa.NativeFile) -> Iterator[tuple[int, int]]:
    """Yield each batch's number of rows and the bytes of its largest buffer.

    A dictionary batch counts as having no rows.
    """
    for message in pa.ipc.MessageReader.open_stream(stream):
        if message.type not in ("record batch", "dictionary"):
            continue
        data = message.metadata.to_pybytes()
        batch = _follow(data, _field(data, _follow(data, 0), _MESSAGE_HEADER))
        if message.type == "dictionary":
            batch = _follow(data, _field(data, batch, _DICTIONARY_DATA))
        length = _field(data, batch, _LENGTH)
        buffers = _follow(data, _field(data, batch, _BUFFERS))
        sizes = [0]
        for entry in range(buffers + 4, buffers + 4 + 16 * _number("I", data, buffers), 16):
            size = _number("q", data, entry + 8)
            if size and _field(data, batch, _COMPRESSION):
                size = _number("q", message.body, _number("q", data, entry))
            sizes.append(size)
        has_rows = length and message.type == "record batch"
        yield _number("q", data, length) if has_rows else 0, max(sizes)
