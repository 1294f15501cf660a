"""Sensor messages as arrays, in the order in which they arrived."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mef_attitude.core.arguments import Array

# A message's code is its kind plus any of the marks below.
IMU = 0  # values: gyro, then accelerometer
ACCEL = 1  # values[:3]: an accelerometer that has its own topic
MAG = 2  # values[:3]
VECTOR = 3  # values[:3]; values[3] is the index into the `vectors` parameter
REFERENCE = 4  # likewise, for a vector's moving reference
KIND = 15

FIRST_ABSENT = 16  # the message marks values[:3] absent, by a covariance of −1
SECOND_ABSENT = 32  # likewise values[3:]
GYRO_ONLY = 64  # the accelerometer comes apart


@dataclass(frozen=True)
class Events:
    """A run of N messages. Values are as the driver published them: the filter scales and screens them."""

    code: NDArray[np.uint8]  # (N,)
    stamp: Array  # (N,) header stamp, sec + nanosec * 1e-9
    arrival: Array  # (N,) receive or record time in seconds; NaN if unknown
    values: Array  # (N, 6)

    def __len__(self) -> int:
        return len(self.code)

    def __getitem__(self, index: slice | NDArray[np.intp]) -> "Events":
        return Events(self.code[index], self.stamp[index], self.arrival[index], self.values[index])

    @property
    def kind(self) -> NDArray[np.uint8]:
        return self.code & np.uint8(KIND)

    @staticmethod
    def join(runs: list["Events"]) -> "Events":
        columns = zip(*((run.code, run.stamp, run.arrival, run.values) for run in runs), strict=True)
        return Events(*map(np.concatenate, columns))
