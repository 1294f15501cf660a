"""The table of faults. Each is a jump of some states, or of a channel's model, and costs a fixed energy once.

An energy is −2 log of a probability, as a squared normalised innovation is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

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
    named: bool = False
    realigns: bool = False  # the yaw from east may be any
    keeps_heading: bool = False  # but not the yaw from the heading's zero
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
    needs: Sequence[int] = (),
    jumps: Mapping[int, Sequence[float]] | None = None,
    **effects: object,
) -> int:
    fault = Fault(energy, _bits(alarms), needs=_bits(needs) or -1, named=bool(notice), **effects)  # type: ignore[arg-type]
    fault.lasting |= fault.wiring or fault.biased
    for first, stddevs in (jumps or {}).items():
        fault.jumps[first : first + len(stddevs)] = stddevs
    FAULTS.append(fault)
    NOTICES.append(notice)
    return len(FAULTS) - 1


def _bits(indices: Sequence[int]) -> int:
    return sum(1 << index for index in indices)


_GNSS, _VECTORS = (FIX, VELOCITY), tuple(range(channels.VECTORS, channels.DELAYED))
_TRACK = (*_GNSS, channels.CONSTRAINTS)  # a track that is not along the nose strains either
_MOTION, _POINTING = (ODOMETRY, *_GNSS), (HEADING, *_VECTORS)
_TILT = {states.ATTITUDE: [0.03] * 2}
_BIAS = {states.ATTITUDE: [0.02] * 3, states.GYRO_BIAS: [0.02] * 3}
_LOST: dict = {"realigns": True, "speed": 1.0, "jumps": _TILT}
_MISWIRED: dict = {"wiring": True, **_LOST}
_TURNED: dict = {"wiring": True, "realigns": True, "keeps_heading": True, "channel": HEADING}

# fmt: off
SOUND = _fault("", 4.0, (*_MOTION, WHEEL_TURN, *_POINTING), lasting=True)  # a fault has ended
_fault("", 8.0, (*_MOTION, WHEEL_TURN, *_POINTING), noise=100.0)
_fault("{}_contradicted", 6.0, (ODOMETRY, HEADING), biased=True)
_fault("gnss_velocity_wrong", 6.0, [VELOCITY], (FIX, ODOMETRY), biased=True)
_fault("vector_rejected", 6.0, _VECTORS, biased=True)

# The IMU, and the filter's own estimate. A fault costs more than any whose jumps it includes.
_fault("", 12.0, _MOTION, speed=1.0, jumps=_TILT)
_fault("heading_overruled", 17.0, _TRACK, channel=ALIGNMENT, **_LOST)
_fault("heading_overruled", 12.0, [HEADING], channel=ALIGNMENT, realigns=True)
_fault("vector_overruled", 38.0, _VECTORS, channel=ALIGNMENT, realigns=True)
_fault("vector_overruled", 40.0, _VECTORS, channel=ALIGNMENT, realigns=True, jumps={states.ATTITUDE: [0.25] * 2})
_fault("vector_overruled", 24.0, _VECTORS, [NO_GRAVITY], {states.ATTITUDE: [2.0] * 3}, channel=ALIGNMENT)
_fault("", 6.0, (*_TRACK, *_POINTING), [COMPASS], channel=ALIGNMENT, realigns=True, speed=1.0)  # false north
BIAS_STEP = _fault("gyro_bias_changed", 16.0, [REST], jumps={states.GYRO_BIAS: [0.002] * 3})
_fault("", 14.0, (ODOMETRY, *_TRACK, *_POINTING), jumps=_BIAS, channel=REST)
_fault("gyro_mirrored", 22.0, (WHEEL_TURN, *_TRACK, HEADING), channel=GYRO, gain=REVERSED, **_MISWIRED | {
    "jumps": _TILT | {states.GYRO_BIAS: [0.01] * 3, states.FIRST_YAW: [2.0]}})
_fault("", 10.0, _MOTION, channel=channels.ACCELEROMETER, noise=100.0)

# The wheels.
_fault("odom_reversed", 19.0, _MOTION, channel=ODOMETRY, gain=REVERSED, **_MISWIRED)
_fault("odom_contradicted", 18.0, _MOTION, jumps=_TILT | {states.SPEED_SCALE: [1.0]}, channel=ODOMETRY, wiring=True, speed=1.0)
_fault("odom_mirrored", 22.0, [WHEEL_TURN], gain=REVERSED, wiring=True)

# The receiver.
_fault("gnss_mirrored", 19.0, _TRACK, channel=VELOCITY, gain=(0.0, 1.0, 1.0, 0.0), **_MISWIRED)  # north-east-down
_fault("gnss_velocity_wrong", 19.0, _TRACK, [FIX], channel=VELOCITY, gain=(0.0, -1.0, 1.0, 0.0), **_MISWIRED)  # north-west-up
BODY_AXES = _fault("gnss_body_axes", 19.0, _TRACK, channel=VELOCITY, in_body_axes=True, **_MISWIRED)
_fault("gnss_velocity_wrong", 20.0, _MOTION, jumps=_TILT, channel=VELOCITY, gain=(0.5144, 0.0, 0.0, 0.5144), wiring=True, speed=1.0)  # knots
_fault("", 8.0, _GNSS, jumps=_TILT | {states.DELAYS + FIX: [0.5], states.DELAYS + VELOCITY: [0.5]}, speed=0.3)  # it smooths

# The heading.
_fault("heading_wrong", 16.0, (HEADING, *_TRACK), _GNSS, speed=1.0, **_TURNED)  # its zero is not east
_fault("heading_wrong", 10.0, [HEADING], _GNSS, {states.HEADING_OFFSET: [2.5]}, lasting=True)  # or no longer
_fault("heading_drifts", 17.0, (HEADING, REST, *_TRACK), jumps={states.HEADING_OFFSET: [0.05], states.HEADING_DRIFT: [0.003]}, channel=HEADING, wiring=True)
_fault("heading_mirrored", 16.0, [HEADING], jumps={states.HEADING_OFFSET: [2.5]}, gain=REVERSED, **_TURNED)
# fmt: on
COUNT = len(FAULTS)
