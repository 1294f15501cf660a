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

Gain = tuple[float, float, float, float]  # a 2×2 matrix by rows, which corrects the first two parts of a reading
UNIT: Gain = (1.0, 0.0, 0.0, 1.0)
FROM_START = 11.0  # the energy by which wrong wiring is cheaper before its source has agreed at all
ALARMED = -1  # stands for the channel that raised the alarm
# What a fault may need, beside channels: a sound magnetometer, no accelerometer, a velocity with the body's frame id.
COMPASS, NO_GRAVITY, BODY_FRAME = range(channels.COUNT, channels.COUNT + 3)
# A fault is over at once, lasts until it ends, or is in the wiring and so has been there from the start.
INSTANT, SPELL, WIRING = range(3)
# After it the yaw from east is as it was; or any; or any but for what a magnetometer says; or any, and so is the
# heading source's zero.
SAME_YAW, ANY_YAW, COMPASS_YAW, ANY_ZERO = range(4)


@dataclass(slots=True)
class Fault:
    energy: float
    alarms: int  # the channels at whose alarm it is tried, as bits
    needs: int  # it is tried only while one of these is at work
    notice: int  # the first row that has the same one; 0 for none
    channel: int = ALARMED  # the one that is at fault
    lasts: int = INSTANT
    yaw: int = SAME_YAW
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
    fault = Fault(energy, _bits(alarms), _bits(needs) or -1, NOTICES.index(notice), **effects)
    for first, stddevs in (jumps or {}).items():
        fault.jumps[first : first + len(stddevs)] = stddevs
    FAULTS.append(fault)
    return len(FAULTS) - 1


def _bits(indices: Sequence[int]) -> int:
    return sum(1 << index for index in indices)


_spell, _wiring = partial(_fault, lasts=SPELL), partial(_fault, lasts=WIRING)
_miswiring = partial(_wiring, yaw=COMPASS_YAW, speed=1.0)  # what it has shown of the yaw and the speed is void
_lost_yaw = partial(_fault, channel=ALIGNMENT, yaw=ANY_YAW)

_GNSS, _VECTORS = (FIX, VELOCITY), tuple(range(channels.VECTORS, channels.QUEUED))
_TRACK = (*_GNSS, channels.CONSTRAINTS)  # a track that is not along the nose strains either
_MOTION, _POINTING = (ODOMETRY, *_GNSS), (HEADING, *_VECTORS)
_ANY_SOURCE = (*range(channels.QUEUED), WHEEL_TURN)
_TILT = {states.ATTITUDE: [0.03] * 2}
_BIAS = {states.ATTITUDE: [0.02] * 3, states.GYRO_BIAS: [0.02] * 3}
_GYRO_SCALE = {states.ATTITUDE: [0.02, 0.02, 0.1], states.GYRO_MATRIX: [0.1, 0.0, 0.0, 0.0] * 2 + [0.1]}
_TURNS = _TILT | {states.GYRO_BIAS: [0.01] * 3, states.FIRST_YAW: [2.0]}
_DELAY = _TILT | {states.DELAYS + FIX: [0.5], states.DELAYS + VELOCITY: [0.5]}
_OFFSET, _DRIFT = {states.HEADING_OFFSET: [2.5]}, {states.HEADING_OFFSET: [0.05], states.HEADING_DRIFT: [0.003]}
_REVERSED, _KNOTS = (-1.0, 0.0, 0.0, -1.0), (0.5144, 0.0, 0.0, 0.5144)
_NED, _NWU = (0.0, 1.0, 1.0, 0.0), (0.0, -1.0, 1.0, 0.0)

# Any source.
SOUND = _spell("", 6.0, _ANY_SOURCE)  # its spell has ended
_fault("", 8.0, _ANY_SOURCE, noise=50.0)
_spell("{}_contradicted", 6.0, (ODOMETRY, HEADING), biased=True)
_spell("gnss_velocity_wrong", 6.0, [VELOCITY], needs=(FIX, ODOMETRY), biased=True)
_spell("vector_rejected", 6.0, _VECTORS, biased=True)

# The filter's own estimate. A fault costs more than any whose jumps it includes.
_fault("", 12.0, _MOTION, _TILT, speed=1.0)  # the velocity is lost
_fault("", 10.0, _POINTING, {states.YAW: [0.1]}, channel=ALIGNMENT)  # the gyro has missed a little
_lost_yaw("", 21.0, _TRACK, _TILT, speed=1.0)
_lost_yaw("", 12.0, [HEADING])
_lost_yaw("vector_overruled", 27.0, _VECTORS, {states.ATTITUDE: [0.25] * 2})
_fault("vector_overruled", 24.0, _VECTORS, {states.ATTITUDE: [2.0] * 3}, needs=[NO_GRAVITY], channel=ALIGNMENT)

# The IMU.
BIAS_STEP = _fault("gyro_bias_changed", 16.0, [REST], {states.GYRO_BIAS: [0.002] * 3})
_fault("", 20.0, (ODOMETRY, *_TRACK, *_POINTING), _BIAS, channel=REST)
_fault("", 24.0, (*_TRACK, *_POINTING), _GYRO_SCALE, channel=GYRO)
_miswiring("gyro_mirrored", 26.0, (WHEEL_TURN, *_TRACK, HEADING), _TURNS, channel=GYRO, gain=_REVERSED)
_fault("", 10.0, _MOTION, channel=channels.ACCELEROMETER, noise=100.0)

# The magnetometer's north is false: from now on, or from the start.
_lost_yaw("", 6.0, _POINTING, needs=[COMPASS])
_lost_yaw("", 11.0, _TRACK, needs=[COMPASS], speed=1.0)
_lost_yaw("", 23.0, _GNSS, _TILT, needs=[COMPASS], lasts=WIRING, speed=1.0)

# The wheels.
_miswiring("odom_reversed", 23.0, _MOTION, _TILT, channel=ODOMETRY, gain=_REVERSED)
_wiring("odom_contradicted", 24.5, _MOTION, _TILT | {states.SPEED_SCALE: [1.0]}, channel=ODOMETRY, speed=1.0)
_wiring("odom_mirrored", 22.0, [WHEEL_TURN], channel=WHEEL_TURN, gain=_REVERSED)

# The receiver.
_miswiring("gnss_mirrored", 23.0, _TRACK, _TILT, channel=VELOCITY, gain=_NED)
_miswiring("gnss_velocity_wrong", 23.0, _TRACK, _TILT, needs=[FIX], channel=VELOCITY, gain=_NWU)
_miswiring("gnss_body_axes", 23.0, _TRACK, _TILT, channel=VELOCITY, in_body_axes=True)
_miswiring("gnss_body_axes", FROM_START, _TRACK, _TILT, needs=[BODY_FRAME], channel=VELOCITY, in_body_axes=True)
_wiring("gnss_velocity_wrong", 22.5, _MOTION, _TILT, channel=VELOCITY, gain=_KNOTS, speed=1.0)
_fault("", 10.0, _GNSS, _DELAY, speed=0.3)  # it smooths

# The heading: its zero is not east, from the start or from now on; it runs clockwise; it drifts.
_wiring("heading_wrong", 22.0, (HEADING, *_TRACK), needs=_GNSS, channel=HEADING, yaw=ANY_ZERO, speed=1.0)
_spell("heading_wrong", 10.0, [HEADING], _OFFSET, needs=_GNSS)
_wiring("heading_mirrored", 16.0, [HEADING], _OFFSET, channel=HEADING, yaw=ANY_ZERO, gain=_REVERSED)
# With nothing else to show the yaw, a drift would win in the end by fitting the source's own slow errors.
_wiring("heading_drifts", 19.0, (HEADING, *_TRACK), _DRIFT, needs=_GNSS, channel=HEADING)
_wiring("heading_drifts", 17.0, [REST], _DRIFT, channel=HEADING)
COUNT = len(FAULTS)
