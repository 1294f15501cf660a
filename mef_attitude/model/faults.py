"""The table of faults. Each is a jump of some states, or of a channel's model, and costs a fixed energy once.

An energy is −2 log of a probability, as a squared normalised innovation is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.model import channels, states
from mef_attitude.model.channels import ALIGNMENT, FIX, GYRO, HEADING, ODOMETRY, REST, VELOCITY, WHEEL_TURN

Gain = tuple[float, float, float, float]  # a 2×2 matrix by rows, which mends the first two parts of a reading
UNIT: Gain = (1.0, 0.0, 0.0, 1.0)
REVERSED: Gain = (-1.0, 0.0, 0.0, -1.0)
ALARMED = -1  # stands for the channel that raised the alarm
COMPASS, NO_GRAVITY = channels.COUNT, channels.COUNT + 1  # what a fault may need beside channels


@dataclass(slots=True)
class Fault:
    energy: float
    alarms: int  # the channels at whose alarm it is tried, as bits
    channel: int = ALARMED  # the one that is at fault
    needs: int = -1  # it is tried only while one of these is at work
    wiring: bool = False  # it was there from the start, so what has been learnt since is void
    lasting: bool = False  # it remains the channel's condition
    notice: int = 0  # the first row that has the same one; 0 for none
    realigns: bool = False  # the yaw from east may be any
    keeps_compass: bool = False  # but for what a sound magnetometer says
    keeps_heading: bool = False  # and for the yaw from the heading's zero
    speed: float = 0.0  # σ of a jump of the velocity, over the speed plus 1 m/s
    noise: float = 1.0  # the factor on the channel's noise
    gain: Gain = UNIT
    in_body_axes: bool = False
    biased: bool = False  # its readings have an offset of their own, so that they say nothing
    jumps: Array = field(default_factory=partial(np.zeros, states.SIZE))  # σ of each state's


FAULTS: list[Fault] = []
NOTICES: list[str] = []  # for each, the name of its notice; `{}` stands for the channel's prefix


def _fault(
    notice: str,
    energy: float,
    alarms: Sequence[int],
    jumps: Mapping[int, Sequence[float]] | None = None,
    needs: Sequence[int] = (),
    **effects: Any,
) -> int:
    NOTICES.append(notice)
    fault = Fault(energy, _bits(alarms), needs=_bits(needs) or -1, notice=NOTICES.index(notice), **effects)
    fault.lasting |= fault.wiring or fault.biased
    for first, stddevs in (jumps or {}).items():
        fault.jumps[first : first + len(stddevs)] = stddevs
    FAULTS.append(fault)
    return len(FAULTS) - 1


def _bits(indices: Sequence[int]) -> int:
    return sum(1 << index for index in indices)


_GNSS, _VECTORS = (FIX, VELOCITY), tuple(range(channels.VECTORS, channels.DELAYED))
_TRACK = (*_GNSS, channels.CONSTRAINTS)  # a track that is not along the nose strains either
_MOTION, _POINTING = (ODOMETRY, *_GNSS), (HEADING, *_VECTORS)
_TILT = {states.ATTITUDE: [0.03] * 2}
_BIAS = {states.ATTITUDE: [0.02] * 3, states.GYRO_BIAS: [0.02] * 3}
_BODY = {states.ATTITUDE: [0.03] * 2, states.GYRO_BIAS: [0.01] * 3, states.FIRST_YAW: [2.0]}
_SCALE = _TILT | {states.SPEED_SCALE: [1.0]}
_DELAY = _TILT | {states.DELAYS + FIX: [0.5], states.DELAYS + VELOCITY: [0.5]}
_OFFSET, _DRIFT = {states.HEADING_OFFSET: [2.5]}, {states.HEADING_OFFSET: [0.05], states.HEADING_DRIFT: [0.003]}
_NED, _NWU, _KNOTS = (0.0, 1.0, 1.0, 0.0), (0.0, -1.0, 1.0, 0.0), (0.5144, 0.0, 0.0, 0.5144)
_LOST: dict[str, Any] = {"channel": ALIGNMENT, "realigns": True}
_MISWIRED: dict[str, Any] = {"wiring": True, "realigns": True, "keeps_compass": True, "speed": 1.0}
_TURNED: dict[str, Any] = {"channel": HEADING, "wiring": True, "realigns": True, "keeps_heading": True}

# Any source.
SOUND = _fault("", 6.0, (*_MOTION, WHEEL_TURN, *_POINTING), lasting=True)  # a fault has ended
_fault("", 8.0, (*_MOTION, WHEEL_TURN, *_POINTING), noise=100.0)
_fault("{}_contradicted", 6.0, (ODOMETRY, HEADING), biased=True)
_fault("gnss_velocity_wrong", 6.0, [VELOCITY], needs=(FIX, ODOMETRY), biased=True)
_fault("vector_rejected", 6.0, _VECTORS, biased=True)

# The IMU, and the filter's own estimate. A fault costs more than any whose jumps it includes.
_fault("", 12.0, _MOTION, _TILT, speed=1.0)
_fault("", 21.0, _TRACK, _TILT, speed=1.0, **_LOST)
_fault("", 10.0, _POINTING, {states.YAW: [0.1]}, channel=ALIGNMENT)  # the gyro has missed a little
_fault("heading_overruled", 12.0, [HEADING], **_LOST)
_fault("vector_overruled", 27.0, _VECTORS, **_LOST)
_fault("vector_overruled", 29.0, _VECTORS, {states.ATTITUDE: [0.25] * 2}, **_LOST)
_fault("vector_overruled", 24.0, _VECTORS, {states.ATTITUDE: [2.0] * 3}, needs=[NO_GRAVITY], channel=ALIGNMENT)
BIAS_STEP = _fault("gyro_bias_changed", 16.0, [REST], {states.GYRO_BIAS: [0.002] * 3})
_fault("", 16.0, (ODOMETRY, *_TRACK, *_POINTING), _BIAS, channel=REST)
_fault("gyro_mirrored", 24.0, (WHEEL_TURN, *_TRACK, HEADING), _BODY, channel=GYRO, gain=REVERSED, **_MISWIRED)
_fault("", 10.0, _MOTION, channel=channels.ACCELEROMETER, noise=100.0)

# The magnetometer's north is false: from now on, or from the start.
_fault("", 6.0, (*_TRACK, *_POINTING), needs=[COMPASS], speed=1.0, **_LOST)
_fault("", 16.0, _GNSS, _TILT, needs=[COMPASS], wiring=True, speed=1.0, **_LOST)

# The wheels.
_fault("odom_reversed", 21.5, _MOTION, _TILT, channel=ODOMETRY, gain=REVERSED, **_MISWIRED)
_fault("odom_contradicted", 23.0, _MOTION, _SCALE, channel=ODOMETRY, wiring=True, speed=1.0)
_fault("odom_mirrored", 22.0, [WHEEL_TURN], gain=REVERSED, wiring=True)

# The receiver.
_fault("gnss_mirrored", 21.5, _TRACK, _TILT, channel=VELOCITY, gain=_NED, **_MISWIRED)
_fault("gnss_velocity_wrong", 21.5, _TRACK, _TILT, needs=[FIX], channel=VELOCITY, gain=_NWU, **_MISWIRED)
BODY_AXES = _fault("gnss_body_axes", 21.5, _TRACK, _TILT, channel=VELOCITY, in_body_axes=True, **_MISWIRED)
_fault("gnss_velocity_wrong", 20.0, _MOTION, _TILT, channel=VELOCITY, gain=_KNOTS, wiring=True, speed=1.0)
_fault("", 10.0, _GNSS, _DELAY, speed=0.3)  # it smooths

# The heading.
_fault("heading_wrong", 16.0, (HEADING, *_TRACK), needs=_GNSS, speed=1.0, **_TURNED)  # its zero is not east
_fault("heading_wrong", 10.0, [HEADING], _OFFSET, needs=_GNSS, lasting=True)  # or no longer
# With nothing else to show the yaw, a drift would win in the end by fitting the source's own slow errors.
_fault("heading_drifts", 17.0, (HEADING, *_TRACK), _DRIFT, needs=_GNSS, channel=HEADING, wiring=True)
_fault("heading_drifts", 17.0, [REST], _DRIFT, channel=HEADING, wiring=True)
_fault("heading_mirrored", 16.0, [HEADING], _OFFSET, gain=REVERSED, **_TURNED)
COUNT = len(FAULTS)
