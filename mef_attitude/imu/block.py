"""The motion since the joint covariance was last updated."""

from dataclasses import dataclass

from mef_attitude.core.algebra import UNIT_MATRIX, ZERO, ZERO_MATRIX, Matrix, Vector, add_scaled_matrix, scale
from mef_attitude.core.kernel import kernel


@dataclass(slots=True)
class Block:
    duration: float = 0.0
    rotation_sum: Matrix = ZERO_MATRIX  # ∫ R dt
    gyro_sum: Vector = ZERO  # ∫ ω dt, as the gyro reads it
    power_sum: float = 0.0  # ∫ |ω|² dt
    # Means over the last block that closed.
    rotation: Matrix = UNIT_MATRIX
    gyro: Vector = ZERO
    power: float = 0.0


@kernel
def average(block: Block) -> None:
    k = 1.0 / block.duration
    block.rotation = add_scaled_matrix(ZERO_MATRIX, k, block.rotation_sum)
    block.gyro = scale(k, block.gyro_sum)
    block.power = k * block.power_sum


@kernel
def clear(block: Block) -> None:
    block.duration = block.power_sum = 0.0
    block.rotation_sum = ZERO_MATRIX
    block.gyro_sum = ZERO
