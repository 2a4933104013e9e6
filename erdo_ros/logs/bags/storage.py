"""Go through one storage file from front to back.

rosbags reads these formats by their indexes. A recorder that was killed writes none, and a ROS 1
index of millions of messages does not fit in our memory limit, so here the records are scanned.
"""

import bz2
import shutil
import sqlite3
import struct
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Message = tuple[str, int, bytes]
"""A topic, the receive time in nanoseconds, and the serialised message."""
Declare = Callable[[str, str, str], bool]
"""Told a topic's name, type and serialisation, it says whether the messages' bytes are wanted."""
Advance = Callable[[float], None]
"""Told which share of the file has been read."""

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
DAMAGE = (
    sqlite3.Error,
    struct.error,
    zstd.ZstdError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    KeyError,
)
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_DECOMPRESS: dict[bytes, Callable[[bytes], bytes]] = {
    b"": bytes,
    b"none": bytes,
    b"bz2": bz2.decompress,
    b"lz4": lz4.frame.decompress,
    b"zstd": zstd.decompress,
}


def scan_sqlite(path: Path, declare: Declare, advance: Advance) -> Iterator[Message]:
    with ExitStack() as stack:
        address = f"{path.resolve().as_uri()}?immutable=1"
        journals = [path.with_name(path.name + end) for end in ("-wal", "-journal")]
        if journals := [journal for journal in journals if journal.exists()]:
            # The newest messages are in the journal. Recovering them writes, so work on a copy.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            for original in (path, *journals):
                shutil.copyfile(original, folder / original.name)
            address = (folder / path.name).as_uri()
        database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
        database.execute("PRAGMA writable_schema = ON")  # lets a truncated file be read
        topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
        names, wanted = {}, []
        for number, name, kind, serialisation in topics.fetchall():
            names[number] = name
            if declare(name, kind, serialisation):
                wanted.append(int(number))
        size, read = path.stat().st_size, 0
        rows = database.execute(
            f"SELECT topic_id, timestamp, CASE WHEN topic_id IN ({str(wanted)[1:-1]}) "
            "THEN data ELSE x'' END, length(data) FROM messages ORDER BY id"
        )
        for count, (number, received, data, length) in enumerate(rows):
            yield names[number], received, data
            read += length + 40  # a row and its index entry
            if not count % 8192:
                advance(min(read / size, 1.0))


def scan_mcap(path: Path, declare: Declare, advance: Advance) -> Iterator[Message]:
    schemas: dict[int, str] = {}
    channels: dict[int, str] = {}
    record_head = struct.Struct("<BQ").unpack_from
    message_head = struct.Struct("<H4xQ").unpack_from

    def records(data: bytes) -> Iterator[Message]:
        end = 0
        while end < len(data):
            operation, length = record_head(data, end)
            start, end = end + 9, end + 9 + length
            if end > len(data) and operation != 6:
                raise EOFError("it is cut off")
            if operation == 5:
                channel, received = message_head(data, start)
                yield channels[channel], received, data[start + 22 : end]
            elif operation == 3:
                schemas[_integer(data[start : start + 2])] = _sized(data, start + 2)[0].decode()
            elif operation == 4:
                channel, schema = struct.unpack_from("<HH", data, start)
                topic, after = _sized(data, start + 4)
                channels[channel] = topic.decode()
                declare(topic.decode(), schemas.get(schema, ""), _sized(data, after)[0].decode())
            elif operation == 6:
                compression, after = _sized(data, start + 28)
                size = _integer(data[after : after + 8])
                chunk = _DECOMPRESS[compression](data[after + 8 : after + 8 + size])
                checksum = _integer(data[start + 24 : start + 28]) if end <= len(data) else 0
                if checksum not in (0, zlib.crc32(chunk)):
                    raise ValueError("a chunk's checksum is wrong")
                yield from records(chunk)

    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(len(_MCAP_MAGIC))
        while (head := _exactly(file, 9, size))[0] != 2:  # the footer
            # What there is of an uncompressed last chunk can still be read.
            yield from records(head + file.read(min(_integer(head[1:]), size - file.tell())))
            advance(file.tell() / size)


def scan_ros1(path: Path, declare: Declare, advance: Advance) -> Iterator[Message]:
    topics: dict[bytes, str] = {}

    def records(data: bytes) -> Iterator[Message]:
        end = 0
        while end < len(data):
            head, end = _sized(data, end)
            body, end = _sized(data, end)
            fields = _fields(head)
            if fields[b"op"] == b"\x02":
                seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
                yield topics[fields[b"conn"]], seconds * 10**9 + nanoseconds, body
            elif fields[b"op"] == b"\x07":
                topic = topics[fields[b"conn"]] = "/" + fields[b"topic"].decode().lstrip("/")
                declare(topic, _fields(body)[b"type"].decode().replace("/", "/msg/"), "ros1")
            elif fields[b"op"] == b"\x05" and body:
                yield from records(_DECOMPRESS[fields[b"compression"]](body))

    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(len(_ROS1_MAGIC))
        while file.tell() < size:
            record = b""
            for _ in ("head", "body"):
                length = _exactly(file, 4, size)
                record += length + _exactly(file, _integer(length), size)
            yield from records(record)
            advance(file.tell() / size)


SCANNERS = {b"SQLite format 3\0": scan_sqlite, _MCAP_MAGIC: scan_mcap, _ROS1_MAGIC: scan_ros1}


def unpack_zstd(source: Path, target: Path) -> None:
    with zstd.open(source, "rb") as packed, target.open("wb") as plain:
        shutil.copyfileobj(packed, plain)


def unpack_message(data: bytes) -> bytes:
    """A CDR message, which rosbag2 may have compressed on its own."""
    return zstd.decompress(data) if data.startswith(ZSTD_MAGIC) else data


def _integer(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _exactly(file: BinaryIO, count: int, size: int) -> bytes:
    if file.tell() + count > size:
        raise EOFError("it is cut off")
    return file.read(count)


def _sized(data: bytes, start: int) -> tuple[bytes, int]:
    """The bytes that follow a 32-bit length, and where they end."""
    end = start + 4 + int.from_bytes(data[start : start + 4], "little")
    if end > len(data):
        raise EOFError("a record is cut off")
    return data[start + 4 : end], end


def _fields(head: bytes) -> dict[bytes, bytes]:
    fields, end = {}, 0
    while end < len(head):
        field, end = _sized(head, end)
        name, _, value = field.partition(b"=")
        fields[name] = value
    return fields
