"""Odometry: the body's velocity in its own axes, with a scale and a lag that are learnt."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import (
    GRAVITY,
    ZERO,
    Vector,
    add,
    apply,
    apply_transposed,
    cross,
    dot,
    horizontal_square,
    norm,
    scale,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import fleeting, odd
from mef_attitude.intake.queue import Reading, is_measured
from mef_attitude.intake.source import Source
from mef_attitude.model import partial
from mef_attitude.model.channels import ODOMETRY, STALE
from mef_attitude.model.history import Past
from mef_attitude.model.joint import give_prior, part, put
from mef_attitude.model.measurement import Noise, learnt, measure
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.shared import Model, corrected
from mef_attitude.model.states import ATTITUDE, DELAYS, LEVER, SPEED_SCALE, TURN_OFFSET, TURN_SCALE, VELOCITY
from mef_attitude.model.velocity import level_variance, resolved
from mef_attitude.sources import vehicle

DELAY = DELAYS + ODOMETRY
WINDOW = 0.18  # s of readings that are measured as one
SCALE_STDDEV = 0.03  # of a tyre's rolling radius
USUAL_STDDEV = 0.05  # m/s
BOUNCE = 0.15  # m/s; planar odometry knows nothing of the vertical speed of a stride or a spring
FLOOR = 0.003  # m/s or rad/s; a lesser reading means "too slow to tell"
JITTER = 0.05  # m/s or rad/s that the twist of a standing robot may reach


@dataclass(slots=True)
class Window:
    """Sums of the readings in the open one."""

    count: int = 0
    start: float = 0.0
    time: float = -math.inf  # of the last
    value: Vector = ZERO
    turn_rate: float = 0.0
    turned: float = 0.0
    angle: float = 0.0  # the integral of the turn rate over all readings


@dataclass(slots=True)
class Odometry:
    """The last window that was due."""

    velocity: Vector = odd(ZERO)  # forward, left, up
    turn_rate: float = odd(0.0)
    turned: float = 0.0
    time: float = -math.inf
    fresh: bool = False  # its turn has not been measured yet
    unbroken: bool = False  # and no reading has been missed since the last one was
    tells_turns: bool = False  # a driver that does not fill the rate leaves it at zero
    tells_sideways: bool = False
    holonomic: bool = False
    window: Window = fleeting(Window)


@kernel
def gather(odom: Odometry, reading: Reading) -> tuple[bool, Reading]:
    """Add a reading to the window. Returns whether that is full, and its mean."""
    total, step = odom.window, reading.time - odom.window.time
    if total.count == 0 or not -WINDOW < step < WINDOW:
        total.count, total.start, total.value, total.turn_rate, total.turned = 0, reading.time, ZERO, 0.0, 0.0
    total.angle += reading.turn_rate * min(max(step, -1.0), 1.0)
    total.count, total.time = total.count + 1, reading.time
    total.value, total.turn_rate = add(total.value, reading.value), total.turn_rate + reading.turn_rate
    total.turned += total.angle
    k, window = 1.0 / total.count, reading.time - total.start
    full = window + step > WINDOW
    if full:
        total.count = 0
    middle, means = total.start + 0.5 * window, (k * total.turn_rate, k * total.turned, scale(k, total.value))
    return full, Reading(middle, ODOMETRY, reading.stamp, reading.delay, window, *means, reading.variance)


@kernel
def keep(odom: Odometry, reading: Reading) -> None:
    time = reading.time + reading.delay
    odom.unbroken = abs(time - odom.time) < STALE[ODOMETRY] and (odom.unbroken or not odom.fresh)
    odom.velocity, odom.turn_rate, odom.turned = reading.value, reading.turn_rate, reading.turned
    odom.time, odom.tells_sideways, odom.fresh = time, is_measured(reading, 1), True
    odom.tells_turns = odom.tells_turns or abs(odom.turn_rate) > FLOOR
    odom.holonomic = odom.holonomic or abs(reading.value[1]) > JITTER


@kernel
def exceeds(odom: Odometry, limit: float) -> bool:
    """Whether the speed or the rate of turn does."""
    return _exceeds(odom.velocity, odom.turn_rate, limit)


@kernel
def _exceeds(velocity: Vector, turn_rate: float, limit: float) -> bool:
    return horizontal_square(velocity) > limit * limit or abs(turn_rate) > limit


@kernel
def start(model: Model) -> None:
    give_prior(model.joint, SPEED_SCALE, 1, SCALE_STDDEV, ZERO)
    give_prior(model.joint, TURN_SCALE, 1, model.tuning.turn_scale, ZERO)
    give_prior(model.joint, TURN_OFFSET, 1, model.tuning.turn_offset, ZERO)


@kernel
def screen(source: Source, model: Model, past: Past, reading: Reading) -> bool:
    """Its axes are the body's, which are known only if `mounting` is about right."""
    askew = vehicle.is_overturned(model) and model.evidence.mounted > 0.5 and model.evidence.elapsed > 0.0
    source.unusable += askew and _exceeds(reading.value, reading.turn_rate, JITTER)
    return not askew


@kernel
def slip_density(model: Model, rate: float, speed: float) -> float:
    """Of the noise in a wheel's speed, m²/s. Wheels skid most in a turn."""
    tuning = model.tuning
    return (tuning.slip + tuning.turning_slip * rate + tuning.rolling_slip * speed) ** 2


@kernel
def fuse(source: Source, model: Model, past: Past, reading: Reading) -> None:
    joint, channel, interval = model.joint, model.channels[ODOMETRY], source.interval
    axes, value = model.settings.body_axes, corrected(channel, reading.value)
    if source.used + source.rejected == 0:  # a driver's covariance is seldom more than a placeholder
        channel.scale = min(max(reading.variance[0] / USUAL_STDDEV**2, 1.0), 10.0)
    velocity = subtract(past.velocity, cross(past.rate, apply(past.rotation, part(joint.estimate, LEVER))))
    joint.estimate[SPEED_SCALE] = max(float(joint.estimate[SPEED_SCALE]), -0.9)  # reversed wheels are another fault
    factor = 1.0 + float(joint.estimate[SPEED_SCALE])
    change = subtract(past.acceleration, cross(past.rate, past.velocity))
    rate = (
        norm(past.rate) if _exceeds(reading.value, reading.turn_rate, FLOOR) else 0.0
    )  # wheels that stand do not skid
    variance = slip_density(model, rate, norm(velocity)) / min(interval, 2.0 * WINDOW)
    # The reading's noise would shrink the scale, so its slope is from the velocity, unless that is far less sure.
    is_unknown = level_variance(model) > 30.0 * variance * learnt(channel)
    # On wheels the platform's own constraints hold the other axes.
    for i in range(1 + model.evidence.holonomic if model.settings.platform == WHEELED else 3):
        if is_measured(reading, i):
            axis = apply(past.rotation, axes[i])
            put(joint.row, VELOCITY, axis)
            put(joint.row, ATTITUDE, scale(GRAVITY * past.ago, (axis[1], -axis[0], 0.0)))
            put(joint.row, LEVER, apply_transposed(past.rotation, cross(past.rate, axis)))
            joint.row[SPEED_SCALE] = -value[i] if is_unknown else -dot(axis, resolved(model, velocity)) / factor
            joint.row[DELAY] = -dot(change, axis)
            noise = Noise(variance, BOUNCE**2 if i == 2 else 0.0, interval, 0.0)
            measure(model, ODOMETRY, i, partial.ODOMETRY, factor * value[i] - dot(axis, velocity), noise)
