"""Rest, during which the gyro measures its own bias, told apart from a slow steady turn."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import (
    GRAVITY,
    ZERO,
    Vector,
    add_scaled,
    blend,
    cross,
    direction,
    distance_squared,
    dot,
    norm,
    scale,
    share,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import odd
from mef_attitude.model import teaching
from mef_attitude.model.joint import add_noise, forget, part, put
from mef_attitude.model.shared import Model
from mef_attitude.model.states import GYRO_BIAS

SETTLING = 1.5  # s of stillness before it counts
WINDOW = 0.5  # s of readings in one measurement
GYRO_STEADY = 0.005  # rad/s that a block's mean may differ from the running one, beyond the gyro's noise
ACCEL_STEADY = 0.25  # m/s²
LARGEST_BIAS = math.radians(11.0)  # about any axis, from the `gyro_bias` parameter
LARGEST_OFFSET = math.radians(22.0)  # the same, for the worst gyros that are sold
WARMING, WARMED = math.radians(0.0012), math.radians(0.3)  # rad/s² by which the bias may move after a rest, and how far
CREEP = 5.0  # s for which a vehicle may well turn slowly and steadily
SLOW_TURN = math.radians(0.15)  # rad/s that steady readings, or wheels that go straight, may hide
LONGEST_CREEP = 120.0  # s; a steady rate that lasts longer while the wheels stand is a new bias
SURPRISE = 6.0**2  # of a steady rate, from which it is no longer the bias


@dataclass(slots=True)
class Rest:
    at_rest: bool = False
    time: float = 0.0  # for which the readings have been steady
    turning: float = 0.0  # for which that steady rate has been taken for a turn
    rested: float = 0.0  # in all, at the present bias
    stops: int = 0  # how often the readings have become steady at the present bias
    counted: bool = False  # the present stop is among them
    # Means since the readings became steady, and recent ones.
    gyro: Vector = odd(ZERO)
    accel: Vector = ZERO
    recent_accel: Vector = ZERO
    mag: Vector = ZERO
    recent_mag: Vector = ZERO
    window: float = 0.0
    window_sum: Vector = odd(ZERO)
    waiting: Vector = odd(ZERO)  # the last window's mean, used only if the next is still too
    # A first steady rate may have been a turn. These are the doubt of that rate, and of the heading since.
    doubted_rate: float = 0.0
    doubted_turn: float = 0.0
    lost_turn: float = 0.0  # and of the heading that earlier such rates took
    warmed_rate: float = 0.0  # likewise for what the bias may have moved by since the last rest
    warmed_turn: float = 0.0
    offset: bool = False  # the gyro has read a steady rate from the start that is too large for an ordinary bias
    broken: bool = False  # it has read a steady rate that no gyro has for a bias, and that gravity denies
    widened: bool = False  # and that was shown to be no turn


@kernel
def watch(rest: Rest, model: Model, mag: Vector) -> bool:
    """Follow the block's mean readings. Returns whether a window of steady ones is ready to be judged."""
    block = model.block
    time = block.duration
    allowed = GYRO_STEADY**2 + 16.0 * model.settings.gyro_noise**2 / time
    steady = distance_squared(block.gyro, rest.gyro) < allowed
    if not (steady and distance_squared(block.accel, rest.accel) < ACCEL_STEADY**2):
        rest.at_rest = rest.offset = False
        rest.counted = rest.counted and steady
        rest.time = rest.turning = rest.window = 0.0
        rest.window_sum = ZERO
    if model.evidence.moving and not model.evidence.straight:
        rest.at_rest, rest.time = False, 0.0
    rest.time += time
    model.evidence.steady = rest.time
    slow, fast = share(time, 10.0, rest.time), share(time, 0.3, rest.time)
    rest.gyro = blend(rest.gyro, slow, block.gyro)
    rest.accel, rest.recent_accel = blend(rest.accel, slow, block.accel), blend(rest.recent_accel, fast, block.accel)
    rest.mag, rest.recent_mag = blend(rest.mag, slow, mag), blend(rest.recent_mag, fast, mag)
    rest.window += time
    rest.window_sum = add_scaled(rest.window_sum, time, block.gyro)
    rest.doubted_turn += rest.doubted_rate * time
    warming = (
        rest.stops > 0 and not rest.at_rest and model.settings.gyro_bias_stddev * model.settings.gyro_bias_walk > 0.0
    )
    rest.warmed_rate = min(rest.warmed_rate + WARMING * time, WARMED) * warming
    rest.warmed_turn += rest.warmed_rate * time
    return rest.window >= WINDOW


@kernel
def judge_offset(rest: Rest, model: Model) -> bool:
    """Name a first steady rate that is past any ordinary bias. Returns whether it has just proved to be no turn."""
    settings, strength = model.settings, norm(rest.accel)
    offset = subtract(rest.gyro, settings.gyro_bias)
    large = LARGEST_BIAS < _largest(offset) < LARGEST_OFFSET and rest.stops == 0 and settings.gyro_bias_stddev > 0.0
    denied = abs(dot(direction(offset), rest.accel)) < 0.9 * GRAVITY  # a steady turn has all of gravity along it
    if rest.time > 3.0 and abs(strength - GRAVITY) < 0.6:
        rest.broken = _largest(offset) > LARGEST_OFFSET and (denied or rest.broken)
    has_field = rest.mag != ZERO
    field_moves = distance_squared(rest.mag, rest.recent_mag) > 0.02**2 * dot(rest.mag, rest.mag)
    rest.offset = large and rest.time > 3.0 and abs(strength - GRAVITY) < 0.6 and not field_moves
    if not (rest.offset or rest.broken) or rest.widened:
        return False
    if model.evidence.standing or has_field or denied:
        add_noise(model.joint, GYRO_BIAS, 3, dot(offset, offset))
        rest.widened, rest.lost_turn = True, rest.lost_turn + norm(offset) * rest.time
        return True
    rest.doubted_rate = 0.5 * norm(offset)
    rest.doubted_turn = max(rest.doubted_turn, rest.doubted_rate * rest.time)
    rest.offset = rest.time > 8.0 and not model.evidence.heading_held
    return False


@kernel
def has_come_unstuck(rest: Rest, model: Model) -> bool:
    """Whether a broken gyro has left the reading that was taken for its bias. If so, that bias is dropped."""
    joint, usual = model.joint, model.settings.gyro_bias
    offset = subtract(part(joint.estimate, GYRO_BIAS), usual)
    if _largest(offset) < LARGEST_OFFSET or 4.0 * distance_squared(model.block.gyro, usual) > dot(offset, offset):
        return False
    forget(joint, GYRO_BIAS, 3, model.settings.gyro_bias_stddev)
    put(joint.estimate, GYRO_BIAS, usual)
    rest.broken = rest.widened = False
    rest.stops, rest.rested = 0, 0.0
    return True


@kernel
def _largest(v: Vector) -> float:
    return max(abs(v[0]), abs(v[1]), abs(v[2]))


@kernel
def measure(rest: Rest, model: Model, axes: int) -> None:
    """Measure the bias by the steady rate. With 2 `axes`, that about the vertical is left to a source that sees it."""
    joint, evidence, reading, window = model.joint, model.evidence, rest.waiting, rest.window
    rest.waiting = scale(1.0 / window, rest.window_sum)
    rest.window, rest.window_sum = 0.0, ZERO
    unturning = evidence.standing or evidence.straight
    # A car on a smooth road is steady for a moment too, so the faster it seems to go, the longer it must be.
    if rest.time < SETTLING + min(max(norm(model.block.velocity) - 3.0, 0.0), 8.0) * (not unturning):
        return
    noise = (model.tuning.rest_noise**2 + model.settings.gyro_noise**2) / window
    is_bias = model.block.zeroed or _is_bias(rest, model, noise, window)  # zeroed readings hide the bias
    rest.at_rest = is_bias and not evidence.moving
    if is_bias and not model.block.zeroed:
        rate = subtract(reading, part(joint.estimate, GYRO_BIAS))
        rocking, creep = _creep_variances(rest, model)
        evidence.vertical_bias_seen = True
        rest.stops += unturning
        rest.rested += window + SETTLING * (not rest.counted)
        _count_stop(rest, model)
        for i in range(axes):
            axis = model.block.rotation[i]
            put(joint.row, GYRO_BIAS, axis)
            teaching.teach(model, teaching.REST, dot(axis, rate), noise + (creep if i == 2 else rocking))


@kernel
def _creep_variances(rest: Rest, model: Model) -> tuple[float, float]:
    """Of the rate that steady readings may still hold, about a level axis and about the vertical.

    A brief steady moment may be a slow turn, by all that it differs from the bias. With nothing else to learn the
    bias from, the first one must do, and `doubted_rate` covers it.
    """
    evidence, brief, slow = model.evidence, (CREEP / rest.time) ** 4, SLOW_TURN**2
    turn = dot(model.block.rotation[2], subtract(rest.gyro, part(model.joint.estimate, GYRO_BIAS)))
    if evidence.seeking_north and not (evidence.standing or evidence.straight):
        return brief * slow, brief * (turn * turn + slow)
    floor = slow * rest.time / WINDOW * evidence.straight  # the wheels', which does not average out
    return floor, floor + brief * turn * turn * (rest.rested > rest.time)


@kernel
def _is_bias(rest: Rest, model: Model, noise: float, window: float) -> bool:
    joint, settings = model.joint, model.settings
    bias = part(joint.estimate, GYRO_BIAS)
    offset, rate = subtract(rest.gyro, settings.gyro_bias), subtract(rest.waiting, bias)
    turn = scale(min(0.5 * rest.time, 10.0) - 0.3, subtract(rest.gyro, bias))  # from the running mean to the recent one
    if _largest(offset) > (LARGEST_OFFSET if rest.widened else LARGEST_BIAS) and not rest.broken:
        return False
    if _follows(rest.accel, rest.recent_accel, turn) or _follows(rest.mag, rest.recent_mag, turn):
        return False
    surprise = 0.0
    for axis in range(3):
        variance = float(joint.covariance[GYRO_BIAS + axis, GYRO_BIAS + axis])
        surprise = max(surprise, rate[axis] ** 2 / (variance + noise))
    if (surprise < SURPRISE and rest.turning == 0.0) or dot(rate, rate) < 9.0 * noise:
        rest.turning = 0.0
        return True
    # The gyro has left a bias that was known, so this is a turn, unless the turn was the earlier reading.
    rest.turning += window
    mistaken = dot(offset, offset) < 0.1 * distance_squared(bias, settings.gyro_bias)
    drifted = rest.turning > 300.0 and surprise < SURPRISE
    if model.evidence.standing:  # the wheels may be too slow to tell, or on a deck: σ covers both stories
        rest.lost_turn += 0.5 * window * abs(dot(rate, model.block.rotation[2]))
        drifted = rest.turning > LONGEST_CREEP
    if settings.gyro_bias_stddev > 0.0 and (mistaken or drifted):
        add_noise(joint, GYRO_BIAS, 3, dot(rate, rate))
        rest.turning, rest.rested, rest.stops, rest.counted = 0.0, 0.0, 0, False
        rest.lost_turn, rest.doubted_turn = rest.lost_turn + rest.doubted_turn, 0.0
    return False


@kernel
def _count_stop(rest: Rest, model: Model) -> None:
    """One steady rate about the vertical may be a turn, and the larger the likelier. The same rate again is bias."""
    if not rest.counted:
        rest.stops, rest.counted = rest.stops + 1, True
    if rest.stops > 1:
        rest.doubted_rate = rest.doubted_turn = 0.0
        return
    rate = abs(dot(subtract(rest.gyro, model.settings.gyro_bias), model.block.rotation[2]))
    rest.doubted_rate = 0.5 * rate**3 / (rate**2 + model.settings.gyro_bias_stddev**2 + 1e-30)
    rest.doubted_turn = max(rest.doubted_turn, rest.doubted_rate * rest.time)


@kernel
def forget_doubts(rest: Rest) -> None:
    """The heading is being measured, and with it the bias."""
    rest.doubted_rate = rest.doubted_turn = rest.lost_turn = rest.warmed_rate = rest.warmed_turn = 0.0


@kernel
def heading_doubt(rest: Rest) -> float:
    return (rest.doubted_turn + rest.lost_turn) ** 2 + rest.warmed_turn**2


@kernel
def _follows(before: Vector, after: Vector, turn: Vector) -> bool:
    """Whether a world vector, seen in sensor axes, has moved as `turn` would move it."""
    expected = cross(before, turn)
    size = dot(expected, expected)
    return size > 1e-5 * dot(before, before) and dot(subtract(after, before), expected) > 0.5 * size
