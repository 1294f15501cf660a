"""The topics of an mcap file, from its summary. The Python that runs `ros2 launch` has no `rosbags` to ask."""

import io
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

_MAGIC = b"\x89MCAP0\r\n"
_FOOTER = struct.Struct("<QQI8s")  # where the summary starts, where its index does, a checksum, and the magic
_SCHEMA, _CHANNEL, _STATISTICS = 3, 4, 11
_TOTALS = 42  # bytes of the statistics, before the channels' counts


class Channel(NamedTuple):
    topic: str
    type: str
    messages: int
    qos: str  # the offered profiles, as YAML


def read_channels(path: Path) -> list[Channel] | None:
    """None if the file has no whole summary, as when its recorder was killed."""
    try:
        with path.open("rb") as file:
            end = file.seek(-_FOOTER.size, io.SEEK_END)
            start, _, _, magic = _FOOTER.unpack(file.read())
            if magic != _MAGIC or not 0 < start < end:
                return None
            file.seek(start)
            return _summary(file, end)
    except (OSError, struct.error, KeyError, ValueError):
        return None


def _summary(file: BinaryIO, end: int) -> list[Channel] | None:
    types, channels, counts = {}, {}, {}
    while file.tell() < end:
        opcode, size = _unpack("<BQ", file)
        record = io.BytesIO(file.read(min(size, end - file.tell())))
        if opcode == _SCHEMA:
            (number,) = _unpack("<H", record)
            types[number] = _sized(record).decode()
        elif opcode == _CHANNEL:
            number, schema = _unpack("<HH", record)
            topic, _, metadata = (_sized(record) for _ in range(3))
            channels[number] = topic.decode(), schema, _mapping(metadata).get("offered_qos_profiles", "")
        elif opcode == _STATISTICS:
            record.seek(_TOTALS)
            counts = dict(struct.iter_unpack("<HQ", _sized(record)))
    found = []
    for number, count in counts.items():
        name, schema, qos = channels[number]
        found.append(Channel(name, types.get(schema, ""), count, qos))
    return found or None


def _unpack(form: str, file: BinaryIO) -> tuple[int, ...]:
    return struct.unpack(form, file.read(struct.calcsize(form)))


def _sized(record: BinaryIO) -> bytes:
    return record.read(*_unpack("<I", record))


def _mapping(data: bytes) -> dict[str, str]:
    record, found = io.BytesIO(data), {}
    while record.tell() < len(data):
        key = _sized(record).decode()
        found[key] = _sized(record).decode()
    return found
