"""Whether the IMU's readings are steady, against the sensors' own noise. That may be rest, or a slow steady turn."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import ZERO, Vector, add_scaled, blend, cross, distance_squared, dot, scale, share
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import odd
from mef_attitude.model.shared import Model

SETTLING = 1.5  # s of stillness before it counts
GYRO_STEADY = 0.005  # rad/s that a block's mean may differ from the running one, beyond the gyro's noise
ROCKING_RATE, ROCKING_ANGLE = 0.02, 0.003  # or by this, if it adds up to no more than this in about a second
ACCEL_STEADY = 0.25  # m/s²
WALKING = 3.0  # m/s; a body that seems to go faster is unlikely to be at rest
MOST_NOISE = 2.5e-3  # rad/s/√Hz; no gyro is this noisy, and one that is read as 57 times too fast is noisier
MOST_HUM = 0.25  # m/s²/√Hz


@dataclass(slots=True)
class Stillness:
    time: float = 0.0  # for which the readings have been steady
    gyro_moved: bool = False  # in the last block
    # The gyro's noise density by the change between samples, which holds no rocking; and by its Allan variance at a
    # block's length, which holds no vibration.
    jitter: float = 0.0
    allan: float = 0.0
    last_gyro: Vector = odd(ZERO)
    # Means since the readings became steady, and recent ones.
    gyro: Vector = odd(ZERO)
    rocking: Vector = ZERO  # the fading integral of the rate less that mean
    accel: Vector = ZERO
    recent_accel: Vector = ZERO
    mag: Vector = ZERO
    recent_mag: Vector = ZERO


@kernel
def haste(model: Model) -> float:
    """The speed by which the body seems to go faster than a walk."""
    east, north, _ = model.block.velocity
    return 0.0 if model.evidence.wheels_still else max(math.sqrt(east * east + north * north) - WALKING, 0.0)


@kernel
def _is_steady(still: Stillness, model: Model, accel_density: float) -> bool:
    """A body that hums or balances moves to and fro, and gets nowhere. A fast one's noise is the road's."""
    block, time, slow = model.block, model.block.duration, haste(model) == 0.0
    # White noise of the density N gives second differences whose `jitter` is 18 N² a second.
    still.jitter += (block.jitter / 18.0 - still.jitter) * share(time, 2.0, model.evidence.elapsed)
    density = max(model.settings.gyro_noise**2, min(still.jitter, MOST_NOISE**2) if slow else 0.0)
    deviation = add_scaled(block.gyro, -1.0, still.gyro)
    still.rocking = add_scaled(scale(1.0 - share(time, 1.0), still.rocking), time, deviation)
    rocks = dot(still.rocking, still.rocking) < ROCKING_ANGLE**2 + 8.0 * density
    allowed = ROCKING_RATE if rocks and slow and model.evidence.mounted > 0.5 else GYRO_STEADY
    still.gyro_moved = dot(deviation, deviation) > allowed * allowed + 16.0 * density / time
    hum = min(accel_density, MOST_HUM**2) if slow else 0.0
    return not still.gyro_moved and distance_squared(block.accel, still.accel) < ACCEL_STEADY**2 + 16.0 * hum / time


@kernel
def watch(still: Stillness, model: Model, mag: Vector, accel_density: float) -> bool:
    """Follow the block's mean readings. Returns whether they are steady."""
    block, time, steady = model.block, model.block.duration, _is_steady(still, model, accel_density)
    if steady:
        change = distance_squared(block.gyro, still.last_gyro) * time / 6.0
        still.allan += (change - still.allan) * share(time, 10.0, still.time)
    else:
        still.time, still.rocking = 0.0, ZERO
    model.evidence.steady = time + (model.evidence.steady if still.time > 0.0 else 0.0)
    still.time, still.last_gyro = time + (0.0 if model.evidence.moving else still.time), block.gyro
    slow, fast = share(time, 10.0, still.time), share(time, 0.3, still.time)
    still.gyro, still.accel = blend(still.gyro, slow, block.gyro), blend(still.accel, slow, block.accel)
    still.recent_accel = blend(still.recent_accel, fast, block.accel)
    still.mag, still.recent_mag = blend(still.mag, slow, mag), blend(still.recent_mag, fast, mag)
    return steady


@kernel
def gyro_density(still: Stillness) -> float:
    """Of the gyro's white noise, while it is at rest."""
    return min(still.jitter, still.allan)


@kernel
def feels_nothing(model: Model) -> bool:
    """The readings are steady, and not as in an even acceleration that has only lately begun."""
    evidence = model.evidence
    steady = evidence.steady > min(1.0, 0.8 * evidence.age)
    return steady and distance_squared(model.block.accel, evidence.mean_accel) < ACCEL_STEADY**2


@kernel
def shows_turn(still: Stillness, turn: Vector) -> bool:
    """Whether gravity or the field has moved, from its running mean to its recent one, as `turn` would move it."""
    for before, after in ((still.accel, still.recent_accel), (still.mag, still.recent_mag)):
        expected = cross(before, turn)
        size = dot(expected, expected)
        if size > 1e-5 * dot(before, before) and dot(after, expected) > 0.5 * size:
            return True
    return False
