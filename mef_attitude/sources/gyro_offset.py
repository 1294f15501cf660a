"""A steady rate that is past any ordinary bias: a poor gyro's offset, a broken gyro, or a turn on the spot."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import GRAVITY, ZERO, Vector, direction, distance_squared, dot, norm, subtract
from mef_attitude.core.kernel import kernel
from mef_attitude.model.joint import add_noise, forget, part, put
from mef_attitude.model.shared import Model
from mef_attitude.model.states import GYRO_BIAS
from mef_attitude.sources.drift import Drift, doubt_rate
from mef_attitude.sources.stillness import Stillness

LARGEST_BIAS = math.radians(11.0)  # about any axis, from the `gyro_bias` parameter
LARGEST_OFFSET = math.radians(22.0)  # the same, for the worst gyros that are sold


@dataclass(slots=True)
class Offset:
    large: bool = False  # the gyro has read such a rate from the start
    broken: bool = False  # it has read one that no gyro has for a bias, and that gravity denies
    widened: bool = False  # and that was shown to be no turn


@kernel
def _largest(v: Vector) -> float:
    return max(abs(v[0]), abs(v[1]), abs(v[2]))


@kernel
def may_be_bias(offset: Offset, still: Stillness, model: Model) -> bool:
    most = LARGEST_OFFSET if offset.widened else LARGEST_BIAS
    return offset.broken or _largest(subtract(still.gyro, model.settings.gyro_bias)) <= most


@kernel
def judge(offset: Offset, still: Stillness, drift: Drift, model: Model, is_first: bool) -> bool:
    """`is_first` if there has been no rest yet. Returns whether the rate has just proved to be no turn."""
    rate = subtract(still.gyro, model.settings.gyro_bias)
    settled = still.time > 3.0 and abs(norm(still.accel) - GRAVITY) < 0.6
    is_level = abs(dot(direction(rate), still.accel)) < 0.9 * GRAVITY  # a steady turn has all of gravity along it
    if settled:
        offset.broken = _largest(rate) > LARGEST_OFFSET and (is_level or offset.broken)
    large = LARGEST_BIAS < _largest(rate) < LARGEST_OFFSET and is_first and model.settings.gyro_bias_stddev > 0.0
    field_moves = distance_squared(still.mag, still.recent_mag) > 0.02**2 * dot(still.mag, still.mag)
    offset.large = large and settled and not field_moves
    if not (offset.large or offset.broken) or offset.widened:
        return False
    if model.evidence.wheels_still or still.mag != ZERO or is_level:
        add_noise(model.joint, GYRO_BIAS, 3, dot(rate, rate))
        offset.widened, drift.lost = True, drift.lost + norm(rate) * still.time
        return True
    doubt_rate(drift, still, 0.5 * norm(rate))
    offset.large = still.time > 8.0 and not model.evidence.yaw_observable
    return False


@kernel
def has_come_unstuck(offset: Offset, model: Model) -> bool:
    """Whether a broken gyro has left the reading that was taken for its bias. If so, that bias is dropped."""
    joint, usual = model.joint, model.settings.gyro_bias
    rate = subtract(part(joint.estimate, GYRO_BIAS), usual)
    if _largest(rate) < LARGEST_OFFSET or 4.0 * distance_squared(model.block.gyro, usual) > dot(rate, rate):
        return False
    forget(joint, GYRO_BIAS, 3, model.settings.gyro_bias_stddev)
    put(joint.estimate, GYRO_BIAS, usual)
    offset.broken = offset.widened = False
    return True
