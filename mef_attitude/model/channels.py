"""The table of channels. A channel is a kind of measurement, or a part of the model, that can be at fault."""

from typing import NamedTuple

import numpy as np

from mef_attitude.core.kernel import kernel


class Kind(NamedTuple):
    name: str
    prefix: str = ""  # of its counts and notices
    latest: float = 0.0  # its longest latency, s
    delay_stddev: float = 0.0  # of the time by which its readings are older than their stamps, s
    usual_delay: float = 0.0  # and its mean
    stale: float = 3.0  # s without a reading, after which it is absent
    absolute: bool = False  # it shows the yaw from true east
    direct: bool = False  # by measuring it, and not by the track


KINDS: list[Kind] = []


def _channel(kind: Kind, count: int = 1) -> int:
    KINDS.extend([kind] * count)
    return len(KINDS) - count


# The aiding sources, whose readings come through the queue. Vectors past the fourth share its channel.
ODOMETRY = _channel(Kind("odometry", "odom", 0.5, 0.05, stale=1.0))
FIX = _channel(Kind("GNSS fix", "gnss", 0.8, 0.15, 0.05, absolute=True))
VELOCITY = _channel(Kind("GNSS velocity", "gnss", 0.8, 0.15, 0.05, absolute=True))
HEADING = _channel(Kind("heading", "heading", 3.0, 0.1, absolute=True, direct=True))
VECTORS = _channel(Kind("vectors", "vector", 3.0, 0.1, absolute=True, direct=True), 4)
DELAYED = len(KINDS)
WHEEL_TURN = _channel(Kind("wheel turn", "odom"))
CONSTRAINTS = _channel(Kind("platform"), 2)
REST = _channel(Kind("rest"))
GYRO = _channel(Kind("gyro"))
ACCELEROMETER = _channel(Kind("accelerometer"))
ALIGNMENT = _channel(Kind("alignment"))  # of the yaw with true east
COUNT = len(KINDS)


@kernel
def of_source(index: int) -> int:
    return min(index, DELAYED - 1)


# The same by columns, for kernels.
LATEST, DELAY_STDDEV, USUAL_DELAY, STALE, ABSOLUTE, DIRECT = map(np.array, list(zip(*KINDS, strict=True))[2:])
