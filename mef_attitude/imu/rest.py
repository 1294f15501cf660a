"""Rest, during which the gyro measures its own bias, told apart from a slow steady turn."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import (
    ZERO,
    Vector,
    add_scaled,
    blend,
    cross,
    distance_squared,
    dot,
    scale,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.imu.block import Block
from mef_attitude.imu.joint import GYRO_BIAS, Joint, add_noise, measure, weigh
from mef_attitude.imu.settings import Settings
from mef_attitude.imu.tuning import Tuning

SETTLING = 1.5  # s of stillness before it counts
WINDOW = 0.5  # s of readings in one measurement
GYRO_STEADY = 0.008  # rad/s that a block's mean may differ from the running one, beyond the gyro's noise
ACCEL_STEADY = 0.4  # m/s²
LARGEST_BIAS = math.radians(11.0)  # about any axis, from the `gyro_bias` parameter
LONGEST_TURN = 300.0  # s after which a steady rate is taken for bias after all


@dataclass(slots=True)
class Rest:
    at_rest: bool = False
    time: float = 0.0  # for which the readings have been steady
    turning: float = 0.0  # for which that steady rate has been taken for a turn
    # Means since the readings became steady, and recent ones.
    gyro: Vector = ZERO
    accel: Vector = ZERO
    recent_accel: Vector = ZERO
    mag: Vector = ZERO
    recent_mag: Vector = ZERO
    window: float = 0.0
    window_sum: Vector = ZERO
    waiting: Vector = ZERO  # the last window's mean, used only if the next is still too


@kernel
def watch_rest(rest: Rest, block: Block, accel: Vector, mag: Vector, settings: Settings) -> bool:
    """Follow the block's mean readings. Returns whether a window of steady ones is ready to be judged."""
    time = block.duration
    allowed = GYRO_STEADY**2 + 16.0 * settings.gyro_noise**2 / time
    steady = distance_squared(block.gyro, rest.gyro) < allowed
    if not (steady and distance_squared(accel, rest.accel) < ACCEL_STEADY**2):
        rest.at_rest = False
        rest.time = rest.turning = rest.window = 0.0
        rest.window_sum = ZERO
    rest.time += time
    slow, fast = time / min(rest.time, 10.0 + time), time / min(rest.time, 0.3 + time)
    rest.gyro = blend(rest.gyro, slow, block.gyro)
    rest.accel, rest.recent_accel = blend(rest.accel, slow, accel), blend(rest.recent_accel, fast, accel)
    rest.mag, rest.recent_mag = blend(rest.mag, slow, mag), blend(rest.recent_mag, fast, mag)
    rest.window += time
    rest.window_sum = add_scaled(rest.window_sum, time, block.gyro)
    return rest.window >= WINDOW


@kernel
def measure_rest(rest: Rest, joint: Joint, bias: Vector, settings: Settings, tuning: Tuning) -> None:
    reading, window = rest.waiting, rest.window
    rest.waiting = scale(1.0 / window, rest.window_sum)
    rest.window, rest.window_sum = 0.0, ZERO
    if rest.time < SETTLING:
        return
    noise = (tuning.rest_noise**2 + settings.gyro_noise**2) / window
    rest.at_rest = _is_bias(rest, joint, bias, noise, settings)
    if rest.at_rest:
        for axis in range(3):
            joint.row[GYRO_BIAS + axis] = 1.0
            measure(joint, reading[axis] - bias[axis], weigh(joint, noise))


@kernel
def _is_bias(rest: Rest, joint: Joint, bias: Vector, noise: float, settings: Settings) -> bool:
    offset = subtract(rest.gyro, settings.gyro_bias)
    rate = subtract(rest.gyro, bias)
    turn = scale(min(0.5 * rest.time, 10.0) - 0.3, rate)  # between the running mean and the recent one
    if max(abs(offset[0]), abs(offset[1]), abs(offset[2])) > LARGEST_BIAS:
        return False
    if _follows(rest.accel, rest.recent_accel, turn) or _follows(rest.mag, rest.recent_mag, turn):
        return False
    surprise = 0.0
    for axis in range(3):
        variance = float(joint.covariance[GYRO_BIAS + axis, GYRO_BIAS + axis])
        surprise = max(surprise, rate[axis] ** 2 / (variance + noise))
    if surprise < 36.0 and rest.turning == 0.0:
        return True
    # The gyro has left a bias that was known, so this is a turn, unless the turn was the earlier reading.
    rest.turning += WINDOW
    mistaken = dot(offset, offset) < 0.1 * distance_squared(bias, settings.gyro_bias)
    if settings.gyro_bias_stddev > 0.0 and (mistaken or rest.turning > LONGEST_TURN):
        add_noise(joint, GYRO_BIAS, 3, dot(rate, rate))
        rest.turning = 0.0
    return False


@kernel
def _follows(before: Vector, after: Vector, turn: Vector) -> bool:
    """Whether a world vector, seen in sensor axes, has moved as `turn` would move it."""
    expected = cross(before, turn)
    size = dot(expected, expected)
    return size > 1e-5 * dot(before, before) and dot(subtract(after, before), expected) > 0.5 * size
