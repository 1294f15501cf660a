"""The whole orientation on a topic, to score an estimate against."""

import struct
from collections import Counter

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.messages import motion
from mef_attitude.recordings.bags.compression import MAGIC, decompress_zstd
from mef_attitude.recordings.bags.files import BagFile
from mef_attitude.recordings.bags.robots import Topic
from mef_attitude.recordings.bags.topics import matching

# Whether a child's frame follows the header, and the doubles ahead of the quaternion.
_LAYOUTS = {
    motion.IMU_TYPE: (False, 0),
    motion.QUATERNION_TYPE: (False, 0),
    motion.POSE_TYPE: (False, 3),
    motion.COVARIANT_POSE_TYPE: (False, 3),
    motion.ODOMETRY_TYPE: (True, 3),
    "geometry_msgs/msg/TransformStamped": (True, 3),
}


def read_orientations(files: list[BagFile], counts: Counter[Topic], wanted: str) -> tuple[Array, Array]:
    """The stamps, or the record times where those are zero; and wxyz."""
    types = {name: kind for name, kind in +counts if kind in _LAYOUTS}
    if len(found := matching(list(types), wanted)) != 1:
        cause = f"--reference {wanted} is no file, nor one topic that holds an orientation"
        raise InputError(f"{cause}; give a file, or one of {', '.join(found or types)}")
    topic, rows = (found[0], types[found[0]]), []
    for file in files:
        for _, recorded, data in file.messages([topic]):
            data = decompress_zstd(data) if data[:4] == MAGIC and not file.is_ros1 else data
            if message := _read(data, *_LAYOUTS[topic[1]], file.is_ros1):
                rows.append((message[0] or recorded * 1e-9, *message[1:]))
    table = np.reshape(rows, (-1, 5))
    return table[:, 0], table[:, [4, 1, 2, 3]]


def _read(data: bytes, has_child: bool, ahead: int, ros1: bool) -> tuple[float, ...] | None:
    """The stamp and xyzw, or None if the message is not whole."""
    order = "<" if ros1 or data[1:2] == b"\1" else ">"
    try:
        sec, nanosec, length = struct.unpack_from(f"{order}iII", data, 4)
        offset = 16 + length
        if has_child:
            offset += 0 if ros1 else -offset % 4
            offset += 4 + struct.unpack_from(f"{order}I", data, offset)[0]
        offset += 0 if ros1 else (4 - offset) % 8
        return sec + nanosec * 1e-9, *struct.unpack_from(f"{order}4d", data, offset + 8 * ahead)
    except struct.error:
        return None
