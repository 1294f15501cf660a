"""Tells an accelerometer that reads −g from a sensor that is mounted upside down, where the recording can."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mef_attitude.calibration import track
from mef_attitude.calibration.sensors import Imu
from mef_attitude.calibration.track import Series
from mef_attitude.core.arguments import Array
from mef_attitude.imu.events import Events
from mef_attitude.intake import kinds

MOST_READINGS = 20_000  # that are kept; a replay of any length takes the same memory
MINUS_G = (
    "the bends of the GNSS course go against the gyro's, so the accelerometer reads -g upwards and the result is "
    "upside down; add -p 'accel_matrix:=[-1,0,0,0,-1,0,0,0,-1]'"
)


class Bends:
    """Sets the course against the gyro's turn about what the accelerometer takes for up."""

    def __init__(self, kind: int) -> None:
        """`kind` is that of fixes, or of a velocity whose axes are beyond doubt."""
        self._kind, self._turned = kind, 0.0
        self._parts: list[Series] = []  # with that turn as their last value

    def add(self, events: Events, t: Array, parameters: Mapping[str, Any]) -> None:
        if sum(map(len, self._parts)) > MOST_READINGS or not len(readings := track.readings(events, self._kind, t)):
            return
        imu = Imu(events)
        yaw = self._turned + np.cumsum(
            track.turn_about_force(t, imu.rates_with(parameters), imu.forces_with(parameters))
        )
        self._turned = yaw[-1]
        self._parts.append(Series(readings.t, np.column_stack([readings.values, np.interp(readings.t, t, yaw)])))

    def go_the_wrong_way(self) -> bool:
        if not self._parts:
            return False
        t, first = np.unique(np.concatenate([part.t for part in self._parts]), return_index=True)
        readings = Series(t, np.vstack([part.values for part in self._parts])[first])
        course = track.velocity_of(readings) if self._kind == kinds.FIX else readings
        return track.fits_better(course, np.interp(course.t, t, readings.values[:, -1]), -1.0)


def far_from_device(is_opposite: bool, up: Array, world_frame: str) -> str:
    """`up` is where the accelerometer pointed at first, in the sensor's axes."""
    far = "the device's own orientation is far from ours"
    if not is_opposite:
        return f"{far}; its quaternion may be in other axes or another order, or the sensors' axes may be wrong"
    axis = int(np.abs(up).argmax())
    ours, opposite = (f"{sign}{'xyz'[axis]}" for sign in (("+", "-") if up[axis] > 0.0 else ("-", "+")))
    down, frame = ("up", "enu") if world_frame == "ned" else ("down", "ned")
    return (
        f"{far}: it is upside down. If the sensor's {ours} axis pointed up at the start, ours is right and the "
        f"device's world has z {down}; -p world_frame:={frame} gives its angles. Only if {opposite} pointed up does "
        "the accelerometer read -g, which accel_matrix mends as minus the identity"
    )
