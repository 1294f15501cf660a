"""The strapdown motion, and its means since the joint covariance was last updated."""

from dataclasses import dataclass

from mef_attitude.core.algebra import UNIT_MATRIX, ZERO, ZERO_MATRIX, Matrix, Vector, add_scaled_matrix, scale
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import odd


@dataclass(slots=True)
class Strapdown:
    """At the latest sample. Within a block, only the gyro and the accelerometer move it."""

    rotation: Matrix = UNIT_MATRIX
    rate: Vector = odd(ZERO)  # in sensor axes
    velocity: Vector = odd(ZERO)  # in world axes
    acceleration: Vector = ZERO


@dataclass(slots=True)
class Sums:
    """Integrals over the open block. From `force` on, they are over the time that the accelerometer covers."""

    length: float = 0.0  # at which it will close
    duration: float = 0.0
    first_rotation: Matrix = UNIT_MATRIX
    rotation: Matrix = ZERO_MATRIX
    gyro: Vector = odd(ZERO)
    power: float = 0.0
    covered: float = 0.0
    force: Vector = ZERO
    accel: Vector = ZERO
    force_power: float = 0.0
    velocity: Vector = odd(ZERO)


@dataclass(slots=True)
class Block:
    """Means over the last block that closed."""

    duration: float = 0.0
    rotation: Matrix = UNIT_MATRIX
    turning: Matrix = odd(ZERO_MATRIX)  # Ṙ, which gives the velocity of a point at the end of a lever
    gyro: Vector = odd(ZERO)  # as the gyro reads it
    power: float = 0.0  # |ω|²
    jitter: float = 0.0  # what the samples do not resolve: Σ (dt × second difference)² a second
    zeroed: bool = False  # the gyro read exactly zero, as some firmware has it do at rest
    gyro_noise: float = 0.0  # growth of the attitude's variance, rad²/s
    force_noise: float = 0.0  # growth of the velocity's, m²/s³
    covered: float = 0.0
    force: Vector = ZERO  # in world axes
    accel: Vector = ZERO  # as the accelerometer reads it
    force_power: float = 0.0  # |force|²
    velocity: Vector = odd(ZERO)


@kernel
def average(block: Block, sums: Sums, now: Strapdown) -> None:
    block.duration, block.covered = sums.duration, sums.covered
    k = 1.0 / sums.duration
    block.rotation = add_scaled_matrix(ZERO_MATRIX, k, sums.rotation)
    block.turning = add_scaled_matrix(ZERO_MATRIX, k, add_scaled_matrix(now.rotation, -1.0, sums.first_rotation))
    block.gyro, block.power = scale(k, sums.gyro), k * sums.power
    if sums.covered > 0.0:
        k = 1.0 / sums.covered
        block.force, block.accel, block.velocity = scale(k, sums.force), scale(k, sums.accel), scale(k, sums.velocity)
        block.force_power = k * sums.force_power


@kernel
def clear(sums: Sums, now: Strapdown) -> None:
    sums.duration = sums.power = sums.covered = sums.force_power = 0.0
    sums.first_rotation, sums.rotation = now.rotation, ZERO_MATRIX
    sums.gyro = sums.force = sums.accel = sums.velocity = ZERO
