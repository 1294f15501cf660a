"""The table of channels. A channel is a kind of measurement, or a part of the model, that can be at fault."""

from typing import NamedTuple

import numpy as np

from mef_attitude.core.kernel import kernel
from mef_attitude.intake import kinds

LONGEST_DELAY = 1.0  # s that any source's delay may be learnt to be


class Kind(NamedTuple):
    name: str
    prefix: str = ""  # of its counts and notices
    message: int = -1  # the kind of its messages
    latest: float = 0.0  # its longest latency, s
    delay_stddev: float = 0.0  # of the time by which its readings are older than their stamps, s
    usual_delay: float = 0.0  # and its mean
    stale: float = 3.0  # s without a reading, after which it is absent
    track: bool = False  # it measures the motion over the ground, which shows the yaw from true east
    direct: bool = False  # it measures that yaw itself


KINDS: list[Kind] = []


def _channel(kind: Kind, count: int = 1) -> int:
    KINDS.extend([kind] * count)
    return len(KINDS) - count


# The aiding sources, whose readings come through the queue. Vectors past the fourth share its channel.
ODOMETRY = _channel(Kind("odometry", "odom", kinds.ODOMETRY, 0.5, 0.05, stale=1.0))
FIX = _channel(Kind("GNSS fix", "gnss", kinds.FIX, 0.8, 0.15, 0.05, track=True))
VELOCITY = _channel(Kind("GNSS velocity", "gnss", kinds.VELOCITY, 0.8, 0.15, 0.05, track=True))
HEADING = _channel(Kind("heading", "heading", kinds.HEADING, 3.0, 0.1, direct=True))
VECTORS = _channel(Kind("vectors", "vector", kinds.VECTOR, 3.0, 0.1, direct=True), 4)
QUEUED = len(KINDS)
# These are measured once a block.
WHEEL_TURN = _channel(Kind("wheel turn", "odom"))
CONSTRAINTS = _channel(Kind("platform"), 2)
MEASURED = len(KINDS)
REST = _channel(Kind("rest"))
# These only carry faults.
GYRO = _channel(Kind("gyro"))
ACCELEROMETER = _channel(Kind("accelerometer"))
ALIGNMENT = _channel(Kind("alignment"))  # of the yaw with true east
COUNT = len(KINDS)

# The same by columns, for kernels.
MESSAGE, LATEST, DELAY_STDDEV, USUAL_DELAY, STALE, TRACK, DIRECT = map(np.array, list(zip(*KINDS, strict=True))[2:])


@kernel
def of_source(index: int) -> int:
    return min(index, QUEUED - 1)
