"""Decides whether a disturbed magnetometer is seeing a lasting new field or new hard iron.

Either makes the readings, in world axes, fit B + R h with constant B and h. Least squares finds both.
"""

from dataclasses import dataclass

from mef_attitude.core.algebra import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    add_identity,
    add_scaled,
    add_scaled_matrix,
    apply,
    apply_symmetric,
    diagonal,
    dot,
    invert,
    sandwich,
    scale,
    subtract,
    transpose,
)
from mef_attitude.core.kernel import kernel

TIME_WHEN_STILL = 30.0  # s that a field must last; a still sensor cannot tell a magnet from the Earth
TIME_WHEN_TURNING = 20.0
LARGEST_RESIDUAL = 0.1  # relative to the field
LEAST_SPREAD = 0.15  # twice the variance of the heading, rad²
RIDGE = 0.01  # about directions in which the sensor has turned less than this, in rad², h stays


@dataclass(slots=True)
class Candidate:
    time: float = 0.0  # towards TIME_WHEN_STILL
    weight: float = 0.0
    world: Vector = ZERO  # sums of m, Rᵀm, R and |m|²
    body: Vector = ZERO
    rotation: Matrix = ZERO_MATRIX
    square: float = 0.0


@kernel
def collect(
    candidate: Candidate, measured: Vector, rotation: Matrix, power: float, time: float, reference_time: float
) -> bool:
    """Add a block's mean field. Returns whether the candidate has lasted long enough to be judged."""
    if candidate.time == 0.0:
        candidate.weight = candidate.square = 0.0
        candidate.world = candidate.body = ZERO
        candidate.rotation = ZERO_MATRIX
    # A reference that was itself seen only briefly gives way sooner.
    turning, still = min(5.0 + 2.0 * reference_time, TIME_WHEN_TURNING), min(15.0 + reference_time, TIME_WHEN_STILL)
    candidate.time += time * TIME_WHEN_STILL / (turning if power > 0.1 else still)
    if candidate.time > 3.0:  # the onset is no part of the new field
        candidate.weight += time
        candidate.world = add_scaled(candidate.world, time, measured)
        candidate.body = add_scaled(candidate.body, time, apply(transpose(rotation), measured))
        candidate.rotation = add_scaled_matrix(candidate.rotation, time, rotation)
        candidate.square += time * dot(measured, measured)
    return candidate.time > TIME_WHEN_STILL


@kernel
def solve(candidate: Candidate, learn_hard_iron: bool) -> tuple[Vector, Vector, bool]:
    """B, h, and whether they explain the readings."""
    k = 1.0 / candidate.weight
    world, rotation = scale(k, candidate.world), add_scaled_matrix(ZERO_MATRIX, k, candidate.rotation)
    back = transpose(rotation)
    normal = add_identity(sandwich(back, diagonal((-1.0, -1.0, -1.0))), 1.0 + RIDGE)
    pull = subtract(scale(k, candidate.body), apply(back, world))
    hard_iron = apply_symmetric(invert(normal, 1.0), pull) if learn_hard_iron else ZERO
    new_field = subtract(world, apply(rotation, hard_iron))
    residual = k * candidate.square - dot(world, world) - dot(hard_iron, add_scaled(pull, RIDGE, hard_iron))
    return new_field, hard_iron, residual < LARGEST_RESIDUAL**2 * dot(new_field, new_field)


@kernel
def has_turned(candidate: Candidate) -> bool:
    """The mean of rotations is short where they differ."""
    east, north, _ = candidate.rotation
    return dot(east, east) + dot(north, north) < (2.0 - LEAST_SPREAD) * candidate.weight**2
