"""The accelerometer: its screened and calibrated force, which carries the velocity."""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import (
    GRAVITY,
    UNIT_MATRIX,
    UP,
    ZERO,
    ZERO_SYMMETRIC,
    Vector,
    add_scaled,
    add_square,
    apply,
    cross,
    dot,
    scale,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.intake.spikes import ACCEL_SPIKE, SpikeFilter, despike
from mef_attitude.model.channels import ACCELEROMETER
from mef_attitude.model.joint import add_noise, give_prior, part, put, spread_along_row, widen
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ACCEL_BIAS, ATTITUDE, STRENGTH, VELOCITY

LONGEST_HOLD = 0.25  # s for which a reading stands in for missing ones
LEAST_RANGE = 1.5 * GRAVITY  # the narrowest is 2 g, less its tolerances
PLATEAU, PLATEAU_READINGS = 0.005, 4  # how near to the peak a clipped reading is, and how many such make a range
CUT_OFF = 0.5  # the share of the range by which a clipped force may exceed it
WRONG_SCALE = 0.04
MOST_OFFSET = 0.12  # m/s²; a gravity that is further off shows the scale, which does not tilt
MOST_SHAKING = 0.06  # m/s²/√Hz; harder shaking is a vibration, which cancels
FAULT_TIME = 30.0  # s for which a jump of its noise lasts
LOCAL_GRAVITY = 0.03  # m/s²; how far it is from the standard


@dataclass(slots=True)
class Accelerometer:
    bias: Vector = ZERO
    strength: float = GRAVITY
    reading: Vector = ZERO
    force: Vector = ZERO  # the last reading in world axes
    age: float = math.inf  # of that reading
    opened: bool = False  # the bias has been given its full uncertainty
    peak: float = LEAST_RANGE  # the most that any axis has read
    peaks: int = 0  # how often it has read just that
    clipping: Vector = ZERO  # the force that the last reading may have cut off, in world axes
    hidden: Vector = ZERO  # and the velocity that such readings may have lost in this block
    clipped: int = 0
    screen: SpikeFilter = field(default_factory=SpikeFilter)


def start(model: Model) -> None:
    give_prior(model.joint, ACCEL_BIAS, 3, model.settings.accel_bias_stddev, ZERO)
    relative = model.tuning.wheeled_accel_scale if model.settings.platform == WHEELED else model.tuning.accel_scale
    give_prior(model.joint, STRENGTH, 1, relative * GRAVITY, ZERO)


@kernel
def read(accel: Accelerometer, model: Model, sample: Vector, delay: float) -> None:
    accel.reading = reading = despike(accel.screen, sample, ACCEL_SPIKE)
    force = subtract(reading, accel.bias)
    if delay != 0.0:
        force = add_scaled(force, delay, cross(force, model.now.rate))
    accel.force = apply(model.now.rotation, force)
    accel.age, accel.clipping = 0.0, ZERO
    if dot(sample, sample) > LEAST_RANGE**2:
        _watch_clipping(accel, model, sample)


@kernel
def _watch_clipping(accel: Accelerometer, model: Model, sample: Vector) -> None:
    """Free motion seldom reaches the same peak twice. A clipped axis reaches it again and again."""
    for i in range(3):
        size = abs(sample[i])
        if size > (1.0 + PLATEAU) * accel.peak:
            accel.peak, accel.peaks = size, 0
        elif size > (1.0 - PLATEAU) * accel.peak:
            accel.peaks += 1
            if accel.peaks >= PLATEAU_READINGS:
                axis = apply(model.now.rotation, UNIT_MATRIX[i])
                accel.clipping = add_scaled(accel.clipping, CUT_OFF * size, axis)
                accel.clipped += 1


@kernel
def integrate(accel: Accelerometer, model: Model, dt: float) -> None:
    now, sums = model.now, model.sums
    x, y, z = force = accel.force
    now.acceleration = (x, y, z - accel.strength)
    now.velocity = velocity = add_scaled(now.velocity, dt, now.acceleration)
    sums.velocity = add_scaled(sums.velocity, dt, velocity)
    sums.force = add_scaled(sums.force, dt, force)
    sums.accel = add_scaled(sums.accel, dt, accel.reading)
    sums.force_power += dt * dot(force, force)
    sums.covered += dt
    accel.hidden = add_scaled(accel.hidden, dt, accel.clipping)


@kernel
def predict(accel: Accelerometer, model: Model, period: float) -> None:
    """δv̇ = g × θ − R δb − δg."""
    joint, block, settings, tuning = model.joint, model.block, model.settings, model.tuning
    time = block.covered
    joint.transition[VELOCITY, ATTITUDE + 1] = GRAVITY * time
    joint.transition[VELOCITY + 1, ATTITUDE] = -GRAVITY * time
    joint.transition[VELOCITY + 2, STRENGTH] = -time
    for i in range(3):
        put(joint.transition[VELOCITY + i], ACCEL_BIAS, scale(-time, block.rotation[i]))
    unseen = max(block.duration - time, 0.0)
    # White noise changes by six times its variance from one sample to the next, over the three axes.
    shaking = model.tuning.vibration * accel.screen.roughness / 6.0 * period
    block.force_noise = max(settings.accel_noise**2, min(shaking, MOST_SHAKING**2))
    add_noise(joint, VELOCITY, 3, settings.accel_noise**2 * time + unseen)
    if accel.hidden != ZERO:
        widen(joint, VELOCITY, add_square(ZERO_SYMMETRIC, 1.0, accel.hidden))
        accel.hidden = ZERO
    if (
        model.evidence.velocity_aided > 0.0
    ):  # a measured velocity can tell the errors that an assumed one would only invent
        acceleration, channel = add_scaled(block.force, -accel.strength, UP), model.channels[ACCELEROMETER]
        channel.scale = 1.0 + (channel.scale - 1.0) * math.exp(-time / FAULT_TIME)
        density = shaking + tuning.force_floor**2 + tuning.force_error**2 * dot(acceleration, acceleration)
        add_noise(joint, VELOCITY, 3, channel.scale * density * time)
    if model.evidence.gnss_aided and not accel.opened and settings.accel_bias_stddev > 0.0:
        _open_bias(model)
        accel.opened = True


@kernel
def _open_bias(model: Model) -> None:
    """Any bias that is there has so far been taken for a tilt, or for the strength of gravity."""
    joint, opened = model.joint, model.tuning.opened_bias
    variance = opened**2 + min(float(joint.estimate[STRENGTH]) ** 2, 4.0 * opened**2)  # the vertical's is a hint of it
    for i in range(3):
        put(joint.row, ACCEL_BIAS, model.block.rotation[i])
        put(joint.row, ATTITUDE, scale(1.0 / GRAVITY, cross(UP, UNIT_MATRIX[i])))
        joint.row[STRENGTH] = -UP[i]
        spread_along_row(joint, variance)
        joint.prior_stddev[ACCEL_BIAS + i] = math.sqrt(model.settings.accel_bias_stddev**2 + variance)


@kernel
def unmodelled_tilt(accel: Accelerometer, model: Model) -> float:
    """An upright sensor shows its offset along the vertical only. Those across it are taken to be as large."""
    evidence = model.evidence
    offset = min(max((accel.strength - GRAVITY) ** 2 - LOCAL_GRAVITY**2, 0.0), MOST_OFFSET**2)
    return evidence.mounted * (1.0 - 0.9 * evidence.velocity_aided) * 1.5 * offset / GRAVITY**2


@kernel
def is_off_scale(accel: Accelerometer, model: Model) -> bool:
    least = abs(accel.strength - GRAVITY) - 2.5 * math.sqrt(abs(model.joint.covariance[STRENGTH, STRENGTH]))
    return model.evidence.age > 10.0 and accel.clipped == 0 and least > WRONG_SCALE * GRAVITY


@kernel
def reopen(accel: Accelerometer, model: Model) -> None:
    estimate = model.joint.estimate
    accel.bias, accel.strength = part(estimate, ACCEL_BIAS), GRAVITY + float(estimate[STRENGTH])
