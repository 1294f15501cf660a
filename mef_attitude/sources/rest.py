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
    horizontal_square,
    norm,
    scale,
    share,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import odd
from mef_attitude.model import partial
from mef_attitude.model.channels import REST
from mef_attitude.model.joint import add_noise, forget, part, put
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, LAST_YAW, YAW

SETTLING = 1.5  # s of stillness before it counts
WINDOW = 0.5  # s of readings in one measurement
GYRO_STEADY = 0.005  # rad/s that a block's mean may differ from the running one, beyond the gyro's noise
SWAY_RATE, SWAY_ANGLE = 0.02, 0.003  # or by this, if it adds up to no more than this in about a second
ACCEL_STEADY = 0.25  # m/s²
WALKING = 3.0  # m/s; a body that seems to go faster is unlikely to be at rest
MOST_NOISE = 2.5e-3  # rad/s/√Hz; no gyro is this noisy, and one that is read as 57 times too fast is noisier
MOST_HUM = 0.25  # m/s²/√Hz
LARGEST_BIAS = math.radians(11.0)  # about any axis, from the `gyro_bias` parameter
LARGEST_OFFSET = math.radians(22.0)  # the same, for the worst gyros that are sold
WARMING, WARMED = math.radians(0.0008), math.radians(0.3)  # rad/s² by which the bias may move after a rest, and how far
CREEP = 5.0  # s for which a vehicle may well turn slowly and steadily
SLOW_TURN = math.radians(0.15)  # rad/s that steady readings may hide
SURPRISE = 6.0**2  # of a steady rate, from which it is no longer the bias
# The energy of turning steadily at a stop, and of each second of that while the wheels stand.
CREEP_ENERGY, CREEP_RENT = 10.0, 0.1


@dataclass(slots=True)
class Rest:
    at_rest: bool = False
    time: float = 0.0  # for which the readings have been steady
    turning: float = 0.0  # for which that steady rate has been taken for a turn
    denied: float = 0.0  # the energy of such turns, since a rest last agreed with the bias
    denied_rate: Vector = odd(ZERO)  # the last of them
    moved: bool = True  # since then, so that this is another stop
    denied_turn: float = 0.0  # what it has added to the yaw since, if it is bias
    rested: float = 0.0  # in all, at the present bias
    stops: int = 0  # how often the readings have become steady at the present bias
    counted: bool = False  # the present stop is among them
    # The sensors' noise densities by the change between samples, which holds no sway; and the gyro's Allan variance
    # at a block's length, which holds no vibration.
    gyro_jitter: float = 0.0
    allan: float = 0.0
    last_gyro: Vector = odd(ZERO)
    # Means since the readings became steady, and recent ones.
    gyro: Vector = odd(ZERO)
    sway: Vector = ZERO  # the fading integral of the rate less that mean
    scatter: float = 0.0  # the variance of a window's mean
    accel: Vector = ZERO
    recent_accel: Vector = ZERO
    mag: Vector = ZERO
    recent_mag: Vector = ZERO
    window: float = 0.0
    window_sum: Vector = odd(ZERO)
    waiting: Vector = odd(ZERO)  # the last window's mean, used only if the next is still too
    # A first steady rate may have been a turn. These are the σ of that rate, and of the heading since.
    rate_stddev: float = 0.0
    turn_stddev: float = 0.0
    lost_turn: float = 0.0  # and of the heading that earlier such rates took
    warmed_rate: float = 0.0  # likewise for what the bias may have moved by since the last rest
    warmed_turn: float = 0.0
    warmed: float = 0.0  # the sum of that one's squares over earlier drives
    offset: bool = False  # the gyro has read a steady rate from the start that is too large for an ordinary bias
    broken: bool = False  # it has read a steady rate that no gyro has for a bias, and that gravity denies
    widened: bool = False  # and that was shown to be no turn


@kernel
def _speed(model: Model) -> float:
    return 0.0 if model.evidence.wheels_still else math.sqrt(horizontal_square(model.block.velocity))


@kernel
def _is_steady(rest: Rest, model: Model, accel_density: float) -> bool:
    """Against the sensors' own noise. A body that hums or balances moves to and fro, and gets nowhere."""
    block, time = model.block, model.block.duration
    # White noise of the density N gives second differences whose `jitter` is 18 N² a second.
    rest.gyro_jitter += (block.jitter / 18.0 - rest.gyro_jitter) * share(time, 2.0, model.evidence.watched)
    slow = _speed(model) < WALKING  # or its noise is the road's
    density = max(model.settings.gyro_noise**2, min(rest.gyro_jitter, MOST_NOISE**2) if slow else 0.0)
    deviation = subtract(block.gyro, rest.gyro)
    rest.sway = add_scaled(scale(1.0 - share(time, 1.0), rest.sway), time, deviation)
    swaying = dot(rest.sway, rest.sway) < SWAY_ANGLE**2 + 8.0 * density
    allowed = (
        SWAY_RATE if slow and swaying and model.evidence.mounted > 0.5 else GYRO_STEADY
    ) ** 2 + 16.0 * density / time
    if dot(deviation, deviation) > allowed:
        rest.counted = False
        return False
    hum = min(accel_density, MOST_HUM**2) if slow else 0.0
    return distance_squared(block.accel, rest.accel) < ACCEL_STEADY**2 + 16.0 * hum / time


@kernel
def watch(rest: Rest, model: Model, mag: Vector, accel_density: float) -> bool:
    """Follow the block's mean readings. Returns whether a window of steady ones is ready to be judged."""
    block, time = model.block, model.block.duration
    if _is_steady(rest, model, accel_density):
        change = distance_squared(block.gyro, rest.last_gyro) * time / 6.0
        rest.allan += (change - rest.allan) * share(time, 10.0, rest.time)
    else:
        rest.at_rest = rest.offset = False
        rest.time = rest.turning = rest.window = rest.scatter = 0.0
        rest.window_sum = rest.sway = ZERO
    rest.moved |= model.evidence.moving or (rest.time == 0.0 and not model.evidence.wheels_still) or rest.at_rest
    model.evidence.steady = time + (model.evidence.steady if rest.time > 0.0 else 0.0)
    if model.evidence.moving:
        rest.at_rest, rest.time = False, 0.0
    rest.time, rest.last_gyro = rest.time + time, block.gyro
    slow, fast = share(time, 10.0, rest.time), share(time, 0.3, rest.time)
    rest.gyro = blend(rest.gyro, slow, block.gyro)
    rest.accel, rest.recent_accel = blend(rest.accel, slow, block.accel), blend(rest.recent_accel, fast, block.accel)
    rest.mag, rest.recent_mag = blend(rest.mag, slow, mag), blend(rest.recent_mag, fast, mag)
    rest.window += time
    rest.window_sum = add_scaled(rest.window_sum, time, block.gyro)
    rest.turn_stddev += rest.rate_stddev * time
    if rest.denied > 0.0:
        rest.denied_turn += dot(rest.denied_rate, block.rotation[2]) * time
    if rest.stops > 0 and not rest.at_rest and model.settings.gyro_bias_stddev * model.settings.gyro_bias_walk > 0.0:
        rest.warmed_rate = min(rest.warmed_rate + WARMING * time, WARMED)
        rest.warmed_turn += rest.warmed_rate * time
    elif rest.warmed_rate > 0.0:  # each drive's is its own
        rest.warmed_rate, rest.warmed_turn, rest.warmed = 0.0, 0.0, rest.warmed + rest.warmed_turn**2
    return rest.window >= WINDOW


@kernel
def gyro_density(rest: Rest) -> float:
    """Of the gyro's white noise, while it is at rest."""
    return min(rest.gyro_jitter, rest.allan)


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
    if model.evidence.wheels_still or has_field or denied:
        add_noise(model.joint, GYRO_BIAS, 3, dot(offset, offset))
        rest.widened, rest.lost_turn = True, rest.lost_turn + norm(offset) * rest.time
        return True
    rest.rate_stddev = 0.5 * norm(offset)
    rest.turn_stddev = max(rest.turn_stddev, rest.rate_stddev * rest.time)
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
def measure(rest: Rest, model: Model) -> None:
    """Measure the bias by the steady rate."""
    joint, evidence, reading, window = model.joint, model.evidence, rest.waiting, rest.window
    rest.waiting = scale(1.0 / window, rest.window_sum)
    rest.window, rest.window_sum = 0.0, ZERO
    # A car on a smooth road is steady for a moment too, so the faster it seems to go, the longer it must be.
    if rest.time < SETTLING + min(max(_speed(model) - WALKING, 0.0), 8.0):
        return
    deviation = max(distance_squared(reading, rest.gyro), distance_squared(rest.waiting, rest.gyro))
    noise = max(
        (model.tuning.rest_noise**2 + max(model.settings.gyro_noise**2, gyro_density(rest))) / window, rest.scatter
    )
    rest.scatter += (min(deviation / 4.0, 9.0 * noise + SWAY_ANGLE**2 * (rest.time < CREEP)) - rest.scatter) * share(
        window, 10.0, rest.time - SETTLING
    )
    noise = max(noise, rest.scatter)
    rest.at_rest = model.block.zeroed or _is_bias(rest, model, noise, window)  # zeroed readings hide the bias
    if rest.at_rest and not model.block.zeroed:
        rate = subtract(reading, part(joint.estimate, GYRO_BIAS))
        rocking, creep = _creep_variances(rest, model)
        noise += 10.0 * max(deviation - 16.0 * noise, 0.0)  # a twitch goes one way, and does not average out
        evidence.vertical_bias_seen = True
        rest.stops += evidence.wheels_still and rest.rate_stddev == 0.0
        rest.rested += window + SETTLING * (not rest.counted)
        _count_stop(rest, model)
        # A steady turn is beyond the IMU to tell, so a source that sees it is left to.
        for i in range(2 if evidence.pointed and not evidence.wheels_still else 3):
            axis = model.block.rotation[i]
            put(joint.row, GYRO_BIAS, axis)
            partial.update(model, partial.REST, dot(axis, rate), noise + (creep if i == 2 else rocking))
        if evidence.tracked and feels_nothing(model):
            _level(rest, model)


@kernel
def feels_nothing(model: Model) -> bool:
    """The readings are steady, and not as in an even acceleration that has only lately begun."""
    evidence = model.evidence
    steady = evidence.steady > min(1.0, 0.8 * evidence.age)
    return steady and distance_squared(model.block.accel, evidence.mean_accel) < ACCEL_STEADY**2


@kernel
def _level(rest: Rest, model: Model) -> None:
    """The force at rest is gravity, however the fixes wander."""
    block = model.block
    for i, about in enumerate(((0.0, GRAVITY, 0.0), (-GRAVITY, 0.0, 0.0))):
        put(model.joint.row, ATTITUDE, about)
        put(model.joint.row, ACCEL_BIAS, scale(-1.0, block.rotation[i]))
        force = block.force[i] + dot(block.rotation[i], subtract(rest.recent_accel, block.accel))
        partial.update(model, partial.REST, -force, (0.2 * ACCEL_STEADY) ** 2)


@kernel
def _creep_variances(rest: Rest, model: Model) -> tuple[float, float]:
    """Of the rate that steady readings may still hold, about a level axis and about the vertical.

    A brief steady moment may be a slow turn, by all that it differs from the bias. With nothing else to learn the
    bias from, the first one must do, and `rate_stddev` covers it.
    """
    evidence, brief, slow = model.evidence, (CREEP / rest.time) ** 4, SLOW_TURN**2
    turn = dot(model.block.rotation[2], subtract(rest.gyro, part(model.joint.estimate, GYRO_BIAS)))
    if evidence.wheels_still:
        return 0.0, 0.0
    if evidence.seeking_north:
        return brief * slow, brief * (turn * turn + slow)
    return 0.0, brief * turn * turn if rest.rested > rest.time else 0.0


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
        rest.turning = rest.denied = rest.denied_turn = 0.0
        return True
    if settings.gyro_bias_stddev > 0.0:
        _charge_turn(rest, model, turn, window, surprise, noise)
    return False


@kernel
def _charge_turn(rest: Rest, model: Model, turn: Vector, window: float, surprise: float, noise: float) -> None:
    """The gyro has left a bias that was known, so by this hypothesis the body turns. That may be hard to believe."""
    bias, usual = part(model.joint.estimate, GYRO_BIAS), model.settings.gyro_bias
    rate, energy = subtract(rest.gyro, bias), CREEP_RENT * window * model.evidence.wheels_still
    rest.turning += window
    if rest.turning - window < SETTLING <= rest.turning:  # once a stop
        again = distance_squared(rate, rest.denied_rate) < 0.003 * dot(rate, rate) + 9.0 * noise
        energy += CREEP_ENERGY if (model.evidence.wheels_still or again) and rest.moved else 0.0
        rest.moved = False
        earlier = rest.denied_turn if again and rest.denied > 0.0 else 0.0
        rest.denied_rate, rest.denied_turn = (
            rate,
            earlier + dot(rate, model.block.rotation[2]) * (0.0 if earlier else rest.time),
        )
    level = cross(direction(rest.accel), turn)
    unseen = dot(level, level) > max(0.02**2, 0.25 * dot(turn, turn))  # gravity should have moved, and has not
    # The one rest so far may have been the turn.
    mistaken = rest.stops < 2 and distance_squared(rest.gyro, usual) < 0.1 * distance_squared(bias, usual)
    if unseen or mistaken or (rest.turning > 300.0 and surprise < SURPRISE):
        energy += CREEP_ENERGY
    rest.denied += energy
    model.energy += energy
    model.channels[REST].alarm = energy > 0.0 and rest.denied >= CREEP_ENERGY


@kernel
def forget_bias(rest: Rest, model: Model) -> None:
    """It has stepped. So the turns that were paid for never were, and yaw has run off by them."""
    joint, rate = model.joint, subtract(rest.gyro, part(model.joint.estimate, GYRO_BIAS))
    if rest.denied > 0.0:
        add_noise(joint, GYRO_BIAS, 3, dot(rate, rate))
        model.energy -= min(rest.denied, 2.0 * CREEP_ENERGY)
        if model.evidence.wheels_still and not model.evidence.heading_held:
            joint.shift[YAW] -= rest.denied_turn
            joint.shift[LAST_YAW] -= rest.denied_turn
        rest.lost_turn += rest.turn_stddev + 0.5 * abs(rest.denied_turn)
        rest.rate_stddev, rest.turn_stddev = 0.5 * abs(dot(rate, model.block.rotation[2])), 0.0
    rest.turning = rest.denied = rest.denied_turn = rest.rested = 0.0
    rest.stops, rest.counted = 0, False


@kernel
def _count_stop(rest: Rest, model: Model) -> None:
    """One steady rate about the vertical may be a turn, and the larger the likelier. The same rate again is bias."""
    if not rest.counted:
        rest.stops, rest.counted = rest.stops + 1, True
    if rest.stops > 1:
        rest.rate_stddev = rest.turn_stddev = 0.0
        return
    rate = abs(dot(subtract(rest.gyro, model.settings.gyro_bias), model.block.rotation[2]))
    stddev = 0.5 * rate**3 / (rate**2 + model.settings.gyro_bias_stddev**2 + 1e-30)
    rest.rate_stddev = max(stddev, rest.rate_stddev if rest.lost_turn > 0.0 else 0.0)
    rest.turn_stddev = max(rest.turn_stddev, rest.rate_stddev * rest.time)


@kernel
def forget_unmodelled_yaw(rest: Rest) -> None:
    """The heading is being measured, and with it the bias."""
    rest.rate_stddev = rest.turn_stddev = rest.lost_turn = rest.warmed_rate = rest.warmed_turn = rest.warmed = 0.0


@kernel
def unmodelled_yaw(rest: Rest) -> float:
    return (rest.turn_stddev + rest.lost_turn) ** 2 + rest.warmed_turn**2 + rest.warmed


@kernel
def _follows(before: Vector, after: Vector, turn: Vector) -> bool:
    """Whether a world vector, seen in sensor axes, has moved as `turn` would move it."""
    expected = cross(before, turn)
    size = dot(expected, expected)
    return size > 1e-5 * dot(before, before) and dot(subtract(after, before), expected) > 0.5 * size
