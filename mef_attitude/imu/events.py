"""Sensor messages as arrays, in the order in which they arrived."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

IMU = 0  # values: gyro, then accelerometer
ACCEL = 1  # values[:3]: an accelerometer that has its own topic
MAG = 2  # values[:3]
VECTOR = 3  # values[:3]; values[3] is the index into the `vectors` parameter
REFERENCE = 4  # likewise, for a vector's moving reference

# Bits of `absent`: the message marks that field with a covariance of -1.
FIRST_ABSENT = 1  # values[:3]
SECOND_ABSENT = 2  # values[3:]


@dataclass(frozen=True)
class Events:
    """A run of N messages. Values are as the driver published them: the filter scales and screens them."""

    kind: NDArray[np.uint8]  # (N,)
    stamp: NDArray[np.float64]  # (N,) header stamp, sec + nanosec * 1e-9
    arrival: NDArray[np.float64]  # (N,) receive or record time in seconds; NaN if unknown
    values: NDArray[np.float64]  # (N, 6)
    absent: NDArray[np.uint8]  # (N,)
