"""Reads and writes the serialized form of messages that are a header followed by doubles.

Building typed messages in Python costs several times as much as the filter does.
"""

import functools
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mef_attitude.core.arguments import Array

# How many doubles follow the header.
IMU = 37  # orientation xyzw, gyro and accelerometer, each with its covariance
MAGNETIC_FIELD = 12
VECTOR = 3

LITTLE_ENDIAN = b"\x00\x01\x00\x00"
TEXT = 16  # where the frame id starts
_HEADERS = {0: struct.Struct(">iII"), 1: struct.Struct("<iII")}  # by the encapsulation's second byte
_ORDERS = {0: ">", 1: "<"}


@functools.cache
def _doubles(order: str, count: int) -> struct.Struct:
    return struct.Struct(f"{order}{count}d")


def body_start(text_length: int) -> int:
    """Where the doubles start. Alignment counts from the end of the four bytes of encapsulation."""
    return 4 + (12 + text_length + 7 & ~7)


@functools.lru_cache(maxsize=256)
def _layout(flag: int, length: int, count: int) -> struct.Struct:
    """Of a whole message, whose frame id takes `length` bytes."""
    text = max(length - 1, 0)
    return struct.Struct(f"{_ORDERS[flag]}4xiI4x{text}s{body_start(length) - TEXT - text}x{count}d")


def read(data: bytes, count: int) -> tuple[int, int, bytes, tuple[float, ...]] | None:
    """Seconds, nanoseconds, frame id and `count` doubles; or None if `data` is not such a message."""
    try:
        fields = _layout(data[1], _HEADERS[data[1]].unpack_from(data, 4)[2], count).unpack_from(data)
    except (LookupError, struct.error):
        return None
    return None if data[0] else (fields[0], fields[1], fields[2], fields[3:])


def read_many(
    messages: Sequence[bytes], count: int, ros1: bool = False
) -> tuple[NDArray[np.int64], Array, NDArray[np.bool_]]:
    """`read` for many at once, or for ROS 1's form: (N, 2) stamps, (N, count) doubles, and which are sound."""
    stamps, values = np.zeros((len(messages), 2), np.int64), np.zeros((len(messages), count))
    sound = np.zeros(len(messages), bool)
    sizes = np.fromiter(map(len, messages), int, len(messages))
    for size in np.unique(sizes[sizes >= TEXT + 8 * count]):
        rows = np.flatnonzero(sizes == size)
        table = np.frombuffer(b"".join([messages[i] for i in rows.tolist()]), np.uint8).reshape(-1, size)
        for flag, order in ((1, "<"),) if ros1 else _ORDERS.items():
            header = table[:, 4:16].copy().view(f"{order}u4").astype(np.int64)
            in_order = ros1 | (table[:, 0] == 0) & (table[:, 1] == flag)
            for length in np.unique(header[in_order, 2]).tolist():
                start = TEXT + length if ros1 else body_start(length)
                if start + 8 * count <= size:
                    alike = in_order & (header[:, 2] == length)
                    values[rows[alike]] = table[alike, start : start + 8 * count].copy().view(f"{order}f8")
                    stamps[rows[alike]], sound[rows[alike]] = header[alike, :2], True
    if not ros1:
        stamps[:, 0] = stamps[:, 0].astype(np.int32)
    return stamps, values, sound


def frame_id(data: bytes, ros1: bool = False) -> bytes:
    """Of a sound message."""
    length = _HEADERS[1 if ros1 else data[1]].unpack_from(data, 4)[2]
    return bytes(data[TEXT : TEXT + length]).rstrip(b"\0")


def head_size(data: bytes) -> int:
    """Of a sound message, up to the end of its frame id."""
    return TEXT + _HEADERS[data[1]].unpack_from(data, 4)[2]


@functools.lru_cache(maxsize=64)
def pack_text(text: bytes, start: int, alignment: int) -> bytes:
    """A string at offset `start`, padded for what follows it."""
    return struct.pack("<I", len(text) + 1) + text + bytes(1 + -(start + len(text) + 5) % alignment)


@functools.lru_cache(maxsize=64)
def _packer(frame: bytes, count: int) -> tuple[Any, bytes]:
    text = pack_text(frame, 8, 8)
    return struct.Struct(f"<4siI{len(text)}s{count}d").pack, text


def write(sec: int, nanosec: int, frame: bytes, values: Sequence[float]) -> bytes:
    pack, text = _packer(frame, len(values))
    return pack(LITTLE_ENDIAN, sec, nanosec, text, *values)


def write_number(value: float) -> bytes:
    """A Float64."""
    return LITTLE_ENDIAN + struct.pack("<d", value)


def write_transform(sec: int, nanosec: int, parent: bytes, child: bytes, xyzw: Sequence[float]) -> bytes:
    """A TFMessage that holds one rotation."""
    head = struct.pack("<IiI", 1, sec, nanosec) + pack_text(parent, 12, 4)
    return LITTLE_ENDIAN + head + pack_text(child, len(head), 8) + _doubles("<", 7).pack(0.0, 0.0, 0.0, *xyzw)


def _square_layout() -> bytes:
    rows = struct.pack("<I", 2) + pack_text(b"row", 4, 4) + struct.pack("<II", 4, 16)
    layout = rows + pack_text(b"column", len(rows), 4) + struct.pack("<IIII", 4, 4, 0, 16)
    return LITTLE_ENDIAN + layout + bytes(-len(layout) % 8)


_SQUARE_LAYOUT = _square_layout()


def write_square(values: Sequence[float]) -> bytes:
    """A Float64MultiArray that holds a 4×4 matrix by rows."""
    return _SQUARE_LAYOUT + _doubles("<", 16).pack(*values)
