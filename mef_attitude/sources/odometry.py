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
from mef_attitude.model import partial
from mef_attitude.model.channels import ODOMETRY
from mef_attitude.model.history import Past
from mef_attitude.model.joint import give_prior, part, put
from mef_attitude.model.measurement import Noise, measure
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.shared import Model, mended
from mef_attitude.model.states import ATTITUDE, DELAYS, LEVER, SPEED_SCALE, VELOCITY
from mef_attitude.model.velocity import resolved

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
    time: float = 0.0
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
def keep(odom: Odometry, reading: Reading, unbroken: bool) -> None:
    odom.velocity, odom.turn_rate, odom.turned = reading.value, reading.turn_rate, reading.turned
    odom.time, odom.tells_sideways = reading.time + reading.delay, is_measured(reading, 1)
    odom.unbroken, odom.fresh = unbroken and (odom.unbroken or not odom.fresh), True
    odom.tells_turns = odom.tells_turns or abs(odom.turn_rate) > FLOOR
    odom.holonomic = odom.holonomic or abs(reading.value[1]) > JITTER


@kernel
def exceeds(odom: Odometry, limit: float) -> bool:
    """Whether the speed or the rate of turn does."""
    return horizontal_square(odom.velocity) > limit * limit or abs(odom.turn_rate) > limit


@kernel
def start(model: Model, reading: Reading) -> None:
    """A driver's covariance is seldom more than a placeholder, so it is only the first guess."""
    give_prior(model.joint, SPEED_SCALE, 1, SCALE_STDDEV, ZERO)
    model.channels[ODOMETRY].scale = min(max(reading.variance[0] / USUAL_STDDEV**2, 1.0), 10.0)


@kernel
def slip_density(model: Model, rate: float, speed: float) -> float:
    """Of the noise in a wheel's speed, m²/s. Wheels skid most in a turn."""
    tuning = model.tuning
    return (tuning.slip + tuning.turning_slip * rate + tuning.rolling_slip * speed) ** 2


@kernel
def fuse(odom: Odometry, model: Model, past: Past, reading: Reading, interval: float) -> None:
    joint, axes, value = model.joint, model.settings.body_axes, mended(model.channels[ODOMETRY], reading.value)
    velocity = subtract(past.velocity, cross(past.rate, apply(past.rotation, part(joint.estimate, LEVER))))
    joint.estimate[SPEED_SCALE] = max(float(joint.estimate[SPEED_SCALE]), -0.9)  # reversed wheels are another fault
    factor, change = (
        1.0 + float(joint.estimate[SPEED_SCALE]),
        subtract(past.acceleration, cross(past.rate, past.velocity)),
    )
    rate = norm(past.rate) if exceeds(odom, FLOOR) else 0.0  # wheels that stand do not skid
    variance = slip_density(model, rate, norm(velocity)) / min(interval, 2.0 * WINDOW)
    # On wheels the platform's own constraints hold the other axes.
    for i in range(1 + odom.holonomic if model.settings.platform == WHEELED else 3):
        if is_measured(reading, i):
            unit = apply(past.rotation, axes[i])
            axis = scale(factor, unit)
            put(joint.row, VELOCITY, axis)
            put(joint.row, ATTITUDE, scale(GRAVITY * past.ago, (axis[1], -axis[0], 0.0)))
            put(joint.row, LEVER, apply_transposed(past.rotation, cross(past.rate, axis)))
            joint.row[SPEED_SCALE], joint.row[DELAY] = dot(unit, resolved(model, velocity)), -dot(change, axis)
            noise = Noise(variance, BOUNCE**2 if i == 2 else 0.0, interval, 0.0)
            measure(model, ODOMETRY, i, partial.ODOMETRY, value[i] - dot(axis, velocity), noise)
