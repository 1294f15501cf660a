"""Recognises an accelerometer without gravity or in g, and a gyro in deg/s."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import GRAVITY, ZERO, Vector, blend, cross, direction, dot, norm, scale, subtract
from mef_attitude.core.kernel import kernel

PLAUSIBLE = 0
IN_G = 1
NO_GRAVITY = 2
TOO_STRONG = 3

MEMORY = 2.0  # s
PATIENCE = 1.0  # s before a unit that has been held changes


@dataclass(slots=True)
class Units:
    unit: int = NO_GRAVITY
    held: float = 0.0  # for how long the unit has agreed with the readings
    contradicted: float = 0.0
    time: float = 0.0
    power: float = 0.0  # mean |a|², in the unit that came
    force: Vector = ZERO  # mean a in world axes, likewise
    accel_gain: float = 1.0
    last_up: Vector = ZERO
    last_gyro: Vector = ZERO
    # Fading sums for the regression of gravity's movement on that which the gyro predicts.
    predicted: float = 0.0
    agreement: float = 0.0
    observed: float = 0.0
    gyro_in_degrees: bool = False
    scatter: float = 0.0  # the recent squared change of the gyro's mean from block to block, times a block's time
    loud: float = 0.0  # time for which the gyro has been far too noisy for a sensor that lies still


@kernel
def classify(strength: float, steady_strength: float) -> int:
    """From the RMS of the readings and the length of their mean in world axes."""
    if strength > 10.0 * GRAVITY:
        return TOO_STRONG
    if strength > 0.6 * GRAVITY:
        return PLAUSIBLE
    return IN_G if 0.8 < steady_strength < 1.25 and strength < 2.5 else NO_GRAVITY


@kernel
def set_unit(units: Units, unit: int, strength: float) -> None:
    units.unit = unit
    units.accel_gain = GRAVITY if unit == IN_G else GRAVITY / strength if unit == TOO_STRONG else 1.0
    units.held = units.contradicted = 0.0


@kernel
def watch_accel_unit(units: Units, force: Vector, power: float, time: float) -> bool:
    """Follow a block's mean force and mean square. Returns whether the unit has changed."""
    gain = units.accel_gain
    units.time += time
    k = time / min(units.time, MEMORY + time)
    units.power += k * (min(power / (gain * gain), (20.0 * GRAVITY) ** 2) - units.power)
    units.force = blend(units.force, k, scale(1.0 / gain, force))
    strength = math.sqrt(power) / gain
    unit = classify(math.sqrt(units.power), norm(units.force))
    # The means are slow, so the block must agree with them, unless it is plainly gravity again.
    now = classify(strength, norm(force) / gain)
    if now == PLAUSIBLE and abs(strength - GRAVITY) < 1.0 and dot(force, force) > 0.9 * power:
        unit = now
    if unit == units.unit:
        units.held += time
        units.contradicted = 0.0
        if unit == TOO_STRONG:  # its gain was guessed from one reading; the mean upward force is gravity
            units.accel_gain *= 1.0 + time / (units.held + 1.0) * min(max(1.0 - force[2] / GRAVITY, -0.5), 0.5)
        return False
    units.contradicted += time
    if unit != now or units.contradicted < min(PATIENCE, units.held):
        return False
    set_unit(units, unit, strength)
    return True


@kernel
def watch_gyro_unit(units: Units, accel: Vector, gyro: Vector, time: float) -> None:
    """Compare how gravity has moved in sensor axes with how the gyro says that it should have."""
    up = direction(accel)
    predicted = scale(time, cross(blend(up, 0.5, units.last_up), blend(gyro, 0.5, units.last_gyro)))
    observed = subtract(up, units.last_up)
    if dot(units.last_up, units.last_up) > 0.0:
        keep = 1.0 / (1.0 + time / 30.0)
        units.predicted = keep * units.predicted + dot(predicted, predicted)
        units.agreement = keep * units.agreement + dot(predicted, observed)
        units.observed = keep * units.observed + dot(observed, observed)
    units.last_up, units.last_gyro = up, gyro
    if units.predicted > 5.0 and units.agreement**2 > 0.1 * units.predicted * units.observed:
        units.gyro_in_degrees = 0.4 < math.degrees(units.agreement / units.predicted) < 2.5
