"""Read an MCAP file from its start, with no need of its index or its end.

The `mcap` library parses the records. The framing is done here, because the library gives up at
the first bad chunk and drops a cut one whole, which may be most of a short record.
"""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import IO

import lz4.frame
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC as MAGIC

from fleet_audit.reading.storage import LARGEST_RECORD, Channel, Complain, Stored

_FRAME, _MESSAGE = struct.Struct("<BQ"), struct.Struct("<HIQQ")
_UNREADABLE = (
    McapError,
    struct.error,
    ValueError,
    RuntimeError,
    OverflowError,
    zstandard.ZstdError,
)


def read_mcap(file: IO[bytes], complain: Complain) -> Iterator[Stored]:
    """Every message that can still be read, in the order in which they were written."""
    schemas: dict[int, records.Schema] = {}
    channels: dict[int, Channel] = {}
    message = int(Opcode.MESSAGE)
    for opcode, body in _unchunked(file, complain):
        try:
            if opcode == message:
                number, _, log_time, _ = _MESSAGE.unpack_from(body)
                yield channels[number], log_time, body[_MESSAGE.size :]
            elif opcode == Opcode.SCHEMA:
                schema = records.Schema.read(ReadDataStream(BytesIO(body)))
                schemas[schema.id] = schema
            elif opcode == Opcode.CHANNEL:
                channel = records.Channel.read(ReadDataStream(BytesIO(body)))
                schema = schemas.get(channel.schema_id) or records.Schema(0, b"", "", "")
                text = schema.data.decode(errors="replace")
                channels[channel.id] = Channel(channel.topic, schema.name, schema.encoding, text)
        except (KeyError, *_UNREADABLE):
            complain("some records in it are unreadable")


def _frames(file: IO[bytes]) -> Iterator[tuple[int, bytes, bool]]:
    """Opcode and body of each record, and whether it is whole."""
    while len(head := file.read(_FRAME.size)) == _FRAME.size:
        opcode, length = _FRAME.unpack(head)
        if opcode == 0 or length > LARGEST_RECORD:  # A loss of power can leave zeros.
            return
        body = file.read(length)
        yield opcode, body, len(body) == length


def _unchunked(file: IO[bytes], complain: Complain) -> Iterator[tuple[int, bytes]]:
    with suppress(zstandard.ZstdError):
        frames = _frames(file) if file.read(len(MAGIC)) == MAGIC else iter(())
        for opcode, body, whole in frames:
            if opcode == Opcode.CHUNK:
                yield from _open_chunk(body, whole, complain)
            elif opcode == Opcode.FOOTER and file.read(len(MAGIC)) == MAGIC:
                return
            elif whole and opcode != Opcode.MESSAGE_INDEX:
                yield opcode, body
    complain("cut short")


def _open_chunk(body: bytes, whole: bool, complain: Complain) -> Iterator[tuple[int, bytes]]:
    try:
        chunk = records.Chunk.read(ReadDataStream(BytesIO(body)))
        data = _expand(chunk)
        sound = len(data) == chunk.uncompressed_size
        if whole and not (sound and chunk.uncompressed_crc in (0, zlib.crc32(data))):
            raise ValueError("wrong size or checksum")
    except _UNREADABLE:
        if whole:
            complain("a chunk is corrupt and was left out")
        return
    found, start = [], 0
    while (begin := start + _FRAME.size) <= len(data):
        opcode, length = _FRAME.unpack_from(data, start)
        if opcode == 0 or begin + length > len(data):
            break
        start = begin + length
        found.append((opcode, data[begin:start]))
    if whole and start != len(data):
        complain("a chunk is corrupt and was read in part")
    # The damage may have begun inside the last one.
    yield from found if whole and start == len(data) else found[:-1]


def _expand(chunk: records.Chunk) -> bytes:
    """The records of a chunk; of a cut one, as many as its first part gives."""
    size = min(chunk.uncompressed_size, LARGEST_RECORD)
    if chunk.compression == "zstd":
        return zstandard.ZstdDecompressor().stream_reader(chunk.data).read(size)
    if chunk.compression == "lz4":
        return bytes(lz4.frame.LZ4FrameDecompressor().decompress(chunk.data, size))
    if chunk.compression:
        raise ValueError("unknown compression")
    return chunk.data
