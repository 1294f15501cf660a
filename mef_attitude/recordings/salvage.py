"""Reads the messages of a bag file that was cut off, which `rosbags` refuses because its index is missing."""

import bz2
import io
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

import lz4.frame

from mef_attitude.recordings.compression import decompress_zstd
from mef_attitude.recordings.sqlite_pages import read_messages

Message = tuple[str, str, int, bytes]  # topic, type, record time in ns, data
LARGEST_RECORD = 1 << 31


def messages(path: Path, storage: str) -> Iterator[Message]:
    """In the file's own order, up to the first record that is damaged."""
    try:
        if storage == "sqlite3":
            yield from _sqlite(path)
            return
        with path.open("rb") as file:
            file.seek(8 if storage == "mcap" else len(b"#ROSBAG V2.0\n"))
            yield from _mcap(file, {}, {}) if storage == "mcap" else _ros1(file, {})
    except (struct.error, LookupError, ValueError, EOFError, OSError, RuntimeError, sqlite3.DatabaseError):
        return


def _read(file: BinaryIO, size: int) -> bytes:
    if size > LARGEST_RECORD:
        raise ValueError("the length is damaged")
    return file.read(size)


def _sized(file: BinaryIO) -> bytes:
    (size,) = struct.unpack("<I", file.read(4))
    if len(data := _read(file, size)) < size:
        raise EOFError
    return data


def _unpack(compression: bytes, data: bytes) -> BinaryIO:
    """As much of a chunk as is there."""
    if compression == b"zstd":
        data = decompress_zstd(data)
    elif compression in (b"lz4", b"bz2"):
        data = (bz2.BZ2Decompressor() if compression == b"bz2" else lz4.frame.LZ4FrameDecompressor()).decompress(data)
    return io.BytesIO(data)


def _mcap(file: BinaryIO, schemas: dict[int, str], channels: dict[int, tuple[str, str]]) -> Iterator[Message]:
    while head := file.read(9):
        opcode, size = struct.unpack("<BQ", head)
        content = _read(file, size)
        record = io.BytesIO(content)
        if opcode == 3:
            (number,) = struct.unpack("<H", record.read(2))
            schemas[number] = _sized(record).decode()
        elif opcode == 4:
            number, schema = struct.unpack("<HH", record.read(4))
            channels[number] = (_sized(record).decode(), schemas.get(schema, ""))
        elif opcode == 5 and len(content) == size:
            channel, _, time = struct.unpack_from("<HIQ", content)
            yield (*channels[channel], time, content[22:])
        elif opcode == 6:
            record.seek(28)
            compression = _sized(record)
            yield from _mcap(_unpack(compression, content[record.tell() + 8 :]), schemas, channels)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields


def _ros1(file: BinaryIO, connections: dict[bytes, tuple[str, str]]) -> Iterator[Message]:
    while file.read(1):
        file.seek(-1, io.SEEK_CUR)
        header = _ros1_fields(_sized(file))
        if header[b"op"] == b"\x05":
            # A chunk that was still open has the size 0. Uncompressed, its records then simply follow.
            (size,) = struct.unpack("<I", file.read(4))
            yield from _ros1(_unpack(header[b"compression"], _read(file, size)), connections)
            continue
        data = _sized(file)
        if header[b"op"] == b"\x07":
            kind = _ros1_fields(data)[b"type"].decode().replace("/", "/msg/")
            connections[header[b"conn"]] = (header[b"topic"].decode(), kind)
        elif header[b"op"] == b"\x02":
            sec, nanosec = struct.unpack("<II", header[b"time"])
            yield (*connections[header[b"conn"]], sec * 10**9 + nanosec, data)


def _sqlite(path: Path) -> Iterator[Message]:
    # Rows that a recorder has not yet moved out of its write-ahead log are seen only by an ordinary reader.
    logged = path.with_name(path.name + "-wal").exists()
    address = f"{path.resolve().as_uri()}?{'mode=ro' if logged else 'immutable=1'}"
    with closing(sqlite3.connect(address, uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # or SQLite refuses a file shorter than its header says
        topics = {number: (name, kind) for number, name, kind in database.execute("SELECT id, name, type FROM topics")}
        rows = (
            database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id")
            if logged
            else read_messages(path)
        )
        for topic, time, data in rows:
            if topic in topics:
                yield (*topics[topic], time, data)
