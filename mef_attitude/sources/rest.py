"""Rest, during which the gyro measures its own bias, told apart from a slow steady turn."""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import (
    GRAVITY,
    ZERO,
    Vector,
    add_scaled,
    cross,
    direction,
    distance_squared,
    dot,
    scale,
    share,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import odd
from mef_attitude.model import partial
from mef_attitude.model.channels import REST
from mef_attitude.model.joint import add_noise, part, put
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, LAST_YAW, YAW
from mef_attitude.sources import drift, gyro_offset, stillness
from mef_attitude.sources.drift import Drift
from mef_attitude.sources.gyro_offset import Offset
from mef_attitude.sources.stillness import ACCEL_STEADY, ROCKING_ANGLE, SETTLING, Stillness

WINDOW = 0.5  # s of readings in one measurement
CREEP = 5.0  # s for which a vehicle may well turn slowly and steadily
SLOW_TURN = math.radians(0.15)  # rad/s that steady readings may hide
SURPRISE = 6.0**2  # of a steady rate, from which it is no longer the bias
# The energy of turning steadily at a stop, and of each second of that while the wheels stand.
CREEP_ENERGY, CREEP_COST = 10.0, 0.1


@dataclass(slots=True)
class Creep:
    """Steady rates that were too far from the bias, and were taken for turns, since a rest last agreed with it."""

    time: float = 0.0  # of the present one
    energy: float = 0.0  # that all have cost
    rate: Vector = odd(ZERO)  # of the last
    angle: float = 0.0  # what that has added to the yaw since, if it is bias
    moved: bool = True  # since then, so that this is another stop


@dataclass(slots=True)
class Rest:
    at_rest: bool = False
    rested: float = 0.0  # in all, at the present bias
    stops: int = 0  # how often the readings have become steady at the present bias
    counted: bool = False  # the present stop is among them
    window: float = 0.0
    window_sum: Vector = odd(ZERO)
    waiting: Vector = odd(ZERO)  # the last window's mean, used only if the next is still too
    scatter: float = 0.0  # the variance of such a mean
    still: Stillness = field(default_factory=Stillness)
    creep: Creep = field(default_factory=Creep)
    offset: Offset = field(default_factory=Offset)
    drift: Drift = field(default_factory=Drift)


@kernel
def watch(rest: Rest, model: Model, mag: Vector, accel_density: float) -> bool:
    """Follow the block's mean readings. Returns whether a window of steady ones is ready to be judged."""
    block, time, evidence, creep = model.block, model.block.duration, model.evidence, rest.creep
    steady = stillness.watch(rest.still, model, mag, accel_density)
    if not steady:
        rest.at_rest = rest.offset.large = False
        rest.counted = rest.counted and not rest.still.gyro_moved
        creep.time, rest.window, rest.scatter, rest.window_sum = 0.0, 0.0, 0.0, ZERO
    creep.moved |= evidence.moving or rest.at_rest or not (steady or evidence.wheels_still)
    rest.at_rest = rest.at_rest and not evidence.moving
    rest.window, rest.window_sum = rest.window + time, add_scaled(rest.window_sum, time, block.gyro)
    if creep.energy > 0.0:
        creep.angle += dot(creep.rate, block.rotation[2]) * time
    drift.advance(rest.drift, model, rest.stops > 0 and not rest.at_rest)
    return rest.window >= WINDOW


@kernel
def measure(rest: Rest, model: Model) -> None:
    """Measure the bias by the steady rate."""
    joint, evidence, still, reading, window = model.joint, model.evidence, rest.still, rest.waiting, rest.window
    rest.waiting, rest.window, rest.window_sum = scale(1.0 / window, rest.window_sum), 0.0, ZERO
    # A car on a smooth road is steady for a moment too, so the faster it seems to go, the longer it must be.
    if still.time < SETTLING + min(stillness.haste(model), 8.0):
        return
    deviation = max(distance_squared(reading, still.gyro), distance_squared(rest.waiting, still.gyro))
    white = (model.tuning.rest_noise**2 + max(model.settings.gyro_noise**2, stillness.gyro_density(still))) / window
    noise = max(white, rest.scatter)
    most = 9.0 * noise + (ROCKING_ANGLE**2 if still.time < CREEP else 0.0)
    rest.scatter += (min(deviation / 4.0, most) - rest.scatter) * share(window, 10.0, still.time - SETTLING)
    noise = max(noise, rest.scatter)
    rest.at_rest = model.block.zeroed or _is_bias(rest, model, noise, window)  # zeroed readings hide the bias
    if rest.at_rest and not model.block.zeroed:
        rate = subtract(reading, part(joint.estimate, GYRO_BIAS))
        rocking, turning = _hidden_rates(rest, model)
        noise += 10.0 * max(deviation - 16.0 * noise, 0.0)  # a twitch goes one way, and does not average out
        evidence.vertical_bias_seen = True
        _count_stop(rest, model, window)
        # A steady turn is beyond the IMU to tell, so a source that sees it is left to.
        for i in range(2 if evidence.yaw_aided and not evidence.wheels_still else 3):
            axis = model.block.rotation[i]
            put(joint.row, GYRO_BIAS, axis)
            partial.update(model, partial.REST, dot(axis, rate), noise + (turning if i == 2 else rocking))
        if evidence.gnss_aided and stillness.feels_nothing(model):
            _level(still, model)


@kernel
def _level(still: Stillness, model: Model) -> None:
    """The force at rest is gravity, however the fixes wander."""
    block = model.block
    for i, about in enumerate(((0.0, GRAVITY, 0.0), (-GRAVITY, 0.0, 0.0))):
        put(model.joint.row, ATTITUDE, about)
        put(model.joint.row, ACCEL_BIAS, scale(-1.0, block.rotation[i]))
        force = block.force[i] + dot(block.rotation[i], subtract(still.recent_accel, block.accel))
        partial.update(model, partial.REST, -force, (0.2 * ACCEL_STEADY) ** 2)


@kernel
def _hidden_rates(rest: Rest, model: Model) -> tuple[float, float]:
    """The variances of the rates that steady readings may still hold, about a level axis and about the vertical.

    A brief steady moment may be a slow turn, by all that it differs from the bias. With nothing else to learn the
    bias from, the first one must do, and `drift` covers it.
    """
    brief, slow = (CREEP / rest.still.time) ** 4, SLOW_TURN**2
    turn = dot(model.block.rotation[2], subtract(rest.still.gyro, part(model.joint.estimate, GYRO_BIAS)))
    if model.evidence.wheels_still:
        return 0.0, 0.0
    if model.evidence.seeking_north:
        return brief * slow, brief * (turn * turn + slow)
    return 0.0, 3.0 * brief * turn * turn if rest.rested > rest.still.time else 0.0


@kernel
def _count_stop(rest: Rest, model: Model, window: float) -> None:
    """One steady rate about the vertical may be a turn. The same rate again is bias, and so is one on still wheels."""
    if model.evidence.wheels_still and rest.drift.rate == 0.0:
        rest.stops += 1
    rest.rested += window
    if not rest.counted:
        rest.stops, rest.rested, rest.counted = rest.stops + 1, rest.rested + SETTLING, True
    if rest.stops > 1:
        rest.drift.rate = rest.drift.angle = 0.0
    else:
        drift.doubt_first_rest(rest.drift, rest.still, model)


@kernel
def _is_bias(rest: Rest, model: Model, noise: float, window: float) -> bool:
    joint, still, creep, bias = model.joint, rest.still, rest.creep, part(model.joint.estimate, GYRO_BIAS)
    turn = scale(min(0.5 * still.time, 10.0) - 0.3, subtract(still.gyro, bias))  # between the running and recent means
    if not gyro_offset.may_be_bias(rest.offset, still, model) or stillness.shows_turn(still, turn):
        return False
    rate, surprise = subtract(rest.waiting, bias), 0.0
    for i in range(3):
        surprise = max(surprise, rate[i] ** 2 / (float(joint.covariance[GYRO_BIAS + i, GYRO_BIAS + i]) + noise))
    if (surprise < SURPRISE and creep.time == 0.0) or dot(rate, rate) < 9.0 * noise:
        creep.time = creep.energy = creep.angle = 0.0
        return True
    if model.settings.gyro_bias_stddev > 0.0:
        _charge_creep(rest, model, turn, window, surprise, noise)
    return False


@kernel
def _charge_creep(rest: Rest, model: Model, turn: Vector, window: float, surprise: float, noise: float) -> None:
    """The gyro has left a bias that was known, so by this hypothesis the body turns. That may be hard to believe."""
    still, creep, wheels_still = rest.still, rest.creep, model.evidence.wheels_still
    bias, usual = part(model.joint.estimate, GYRO_BIAS), model.settings.gyro_bias
    rate, energy = subtract(still.gyro, bias), CREEP_COST * window if wheels_still else 0.0
    creep.time += window
    if creep.time - window < SETTLING <= creep.time:  # once a stop
        again = distance_squared(rate, creep.rate) < 0.003 * dot(rate, rate) + 9.0 * noise
        if creep.moved and (wheels_still or again):
            energy += CREEP_ENERGY
        if not (again and creep.energy > 0.0):
            creep.angle = dot(rate, model.block.rotation[2]) * still.time
        creep.rate, creep.moved = rate, False
    level = cross(direction(still.accel), turn)
    unseen = dot(level, level) > max(0.02**2, 0.25 * dot(turn, turn))  # gravity should have moved, and has not
    # The one rest so far may have been the turn.
    mistaken = rest.stops < 2 and distance_squared(still.gyro, usual) < 0.1 * distance_squared(bias, usual)
    if unseen or mistaken or (creep.time > 300.0 and surprise < SURPRISE):
        energy += CREEP_ENERGY
    creep.energy += energy
    model.energy += energy
    model.channels[REST].alarm = energy > 0.0 and creep.energy >= CREEP_ENERGY


@kernel
def forget_bias(rest: Rest, model: Model) -> None:
    """It has stepped. So the turns that were paid for never were, and yaw has run off by them."""
    joint, creep, rate = model.joint, rest.creep, subtract(rest.still.gyro, part(model.joint.estimate, GYRO_BIAS))
    if creep.energy > 0.0:
        add_noise(joint, GYRO_BIAS, 3, dot(rate, rate))
        model.energy -= min(creep.energy, 2.0 * CREEP_ENERGY)
        if model.evidence.wheels_still and not model.evidence.yaw_observable:
            joint.shift[YAW] -= creep.angle
            joint.shift[LAST_YAW] -= creep.angle
        rest.drift.lost += rest.drift.angle + 0.5 * abs(creep.angle)
        rest.drift.rate, rest.drift.angle = 0.5 * abs(dot(rate, model.block.rotation[2])), 0.0
    creep.time = creep.energy = creep.angle = rest.rested = 0.0
    rest.stops, rest.counted = 0, False
