"""The quadratic value function of the attitude error together with the sensors' errors.

It is held as a covariance Σ and updated once a block. Each state is a truth minus its estimate. The
estimates live with the sensor that they belong to, which takes its part of `shift` when a block closes.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mef_attitude.core.algebra import (
    Symmetric,
    Vector,
    add_symmetric,
    apply_symmetric,
    dot,
    exp,
    full,
    invert,
    rotate,
)
from mef_attitude.core.arguments import Array
from mef_attitude.core.kernel import compiled_as, kernel

# Where each group of states starts.
ATTITUDE = 0  # about the world axes
HEADING = 2
VELOCITY = 3  # east and north
CRUISE = 5  # the lasting velocity along the sensor's axes
ACCEL_BIAS = 8
GYRO_BIAS = 11
GYRO_MATRIX = 14  # by columns
HARD_IRON = 23
FIELD = 26  # the local field in world axes
MAG_LAG = 29
SIZE = 32  # two spare, which keeps rows a whole number of vector registers
DRIVEN = 5  # only attitude and velocity are driven by other states


@dataclass(slots=True)
class Joint:
    covariance: Array = field(default_factory=partial(np.zeros, (SIZE, SIZE)))
    shift: Array = field(default_factory=partial(np.zeros, SIZE))  # where the minimum has moved in this block
    transition: Array = field(default_factory=partial(np.zeros, (DRIVEN, SIZE)))  # F − I
    row: Array = field(default_factory=partial(np.zeros, SIZE))  # h of the measurement in hand
    link: Array = field(default_factory=partial(np.zeros, SIZE))  # Σh
    gain: Array = field(default_factory=partial(np.zeros, SIZE))
    scratch: Array = field(default_factory=partial(np.zeros, (DRIVEN, SIZE)))


@kernel
def part(values: Array, start: int) -> Vector:
    return (float(values[start]), float(values[start + 1]), float(values[start + 2]))


@kernel
def put(values: Array, start: int, vector: Vector) -> None:
    values[start], values[start + 1], values[start + 2] = vector


def _combine_loops(out: Array, weights: Array, rows: Array) -> None:
    for j in range(SIZE):
        out[j] = 0.0
    for i in range(SIZE):
        weight = weights[i]
        if weight != 0.0:
            for j in range(SIZE):
                out[j] += weight * rows[i, j]


@compiled_as(_combine_loops)
def _combine(out: Array, weights: Array, rows: Array) -> None:
    np.dot(weights, rows, out=out)


def _inner_loops(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(SIZE):
        total += a[i] * b[i]
    return total


@compiled_as(_inner_loops)
def _inner(a: Array, b: Array) -> float:
    return float(a.dot(b))


def _accumulate_loops(out: Array, k: float, values: Array) -> None:
    for i in range(SIZE):
        out[i] += k * values[i]


@compiled_as(_accumulate_loops)
def _accumulate(out: Array, k: float, values: Array) -> None:
    out += k * values


def _subtract_pair_loops(matrix: Array, a: Array, b: Array) -> None:
    for i in range(SIZE):
        first, second = a[i], b[i]
        for j in range(SIZE):
            matrix[i, j] -= first * b[j] + second * a[j]


@compiled_as(_subtract_pair_loops)
def _subtract_pair(matrix: Array, a: Array, b: Array) -> None:
    half = a[:, None] * b
    matrix -= half + half.T


def _transform_loops(covariance: Array, change: Array, scratch: Array) -> None:
    for i in range(DRIVEN):
        _combine(scratch[i], change[i], covariance)
    for i in range(DRIVEN):
        for j in range(i + 1):
            corner = covariance[i, j] + scratch[i, j] + scratch[j, i] + _inner(scratch[i], change[j])
            covariance[i, j] = covariance[j, i] = corner
        for j in range(DRIVEN, SIZE):
            covariance[i, j] = covariance[j, i] = covariance[i, j] + scratch[i, j]


@compiled_as(_transform_loops)
def _transform(covariance: Array, change: Array, scratch: Array) -> None:
    covariance[:DRIVEN] += change @ covariance
    covariance[:, :DRIVEN] += covariance @ change.T
    covariance[:] = 0.5 * (covariance + covariance.T)


def _shrink_loops(covariance: Array, start: int, count: int, k: float) -> None:
    for i in range(start, start + count):
        for j in range(SIZE):
            covariance[i, j] *= k
    for j in range(SIZE):
        for i in range(start, start + count):
            covariance[j, i] *= k


@compiled_as(_shrink_loops)
def shrink(covariance: Array, start: int, count: int, k: float) -> None:
    """Multiply `count` states by k."""
    covariance[start : start + count] *= k
    covariance[:, start : start + count] *= k


@kernel
def propagate(joint: Joint) -> None:
    """Σ ← FΣFᵀ for the transition that has been filled in, which is then cleared."""
    _transform(joint.covariance, joint.transition, joint.scratch)
    joint.transition.fill(0.0)


@kernel
def add_noise(joint: Joint, start: int, count: int, variance: float) -> None:
    covariance = joint.covariance
    for i in range(start, start + count):
        covariance[i, i] += variance


@kernel
def relax(joint: Joint, start: int, count: int, keep: float, stddev: float) -> None:
    """Step states that decay by the factor `keep` and whose spread settles at `stddev`."""
    shrink(joint.covariance, start, count, keep)
    add_noise(joint, start, count, (1.0 - keep * keep) * stddev * stddev)


@kernel
def forget(joint: Joint, start: int, count: int, stddev: float) -> None:
    relax(joint, start, count, 0.0, stddev)


@kernel
def attitude_covariance(joint: Joint) -> Symmetric:
    (xx, xy, xz), (_, yy, yz) = part(joint.covariance[0], ATTITUDE), part(joint.covariance[1], ATTITUDE)
    return (xx, yy, float(joint.covariance[2, 2]), xy, xz, yz)


@kernel
def widen_attitude(joint: Joint, covariance: Symmetric) -> None:
    rows = full(add_symmetric(attitude_covariance(joint), 1.0, covariance))
    for i in range(3):
        put(joint.covariance[i], ATTITUDE, rows[i])


@kernel
def turn_world(joint: Joint, angle: float) -> None:
    """Follow a large change of heading, which turns the axes of the tilt and velocity errors."""
    cosine, sine, _ = rotate(exp((0.0, 0.0, angle)), (1.0, 0.0, 0.0))
    for east in (ATTITUDE, VELOCITY):
        joint.transition[east, east] = joint.transition[east + 1, east + 1] = cosine - 1.0
        joint.transition[east, east + 1], joint.transition[east + 1, east] = -sine, sine
    propagate(joint)


@kernel
def weigh(joint: Joint, noise: float) -> float:
    """Prepare the measurement `row` · x, with this variance. Sets the optimal gain; returns its spread."""
    _combine(joint.link, joint.row, joint.covariance)
    spread = max(_inner(joint.row, joint.link), 0.0) + noise
    joint.gain.fill(0.0)
    _accumulate(joint.gain, 1.0 / spread, joint.link)
    return spread


@kernel
def measure(joint: Joint, value: float, spread: float) -> None:
    """Apply the prepared measurement. Σ stays true for any gain, so a caller may have cut parts out of it."""
    _accumulate(joint.shift, value - _inner(joint.row, joint.shift), joint.gain)
    _accumulate(joint.link, -0.5 * spread, joint.gain)
    _subtract_pair(joint.covariance, joint.gain, joint.link)
    joint.row.fill(0.0)


@kernel
def seen_by_attitude(joint: Joint, inverse: Symmetric) -> tuple[Vector, float]:
    """Split the measurement `row` · x into a · θ and an independent rest. Returns a and the rest's variance.

    `inverse` is the inverse covariance of θ.
    """
    _combine(joint.link, joint.row, joint.covariance)
    link = part(joint.link, ATTITUDE)
    row = apply_symmetric(inverse, link)
    rest = _inner(joint.row, joint.link) - dot(row, link)
    joint.row.fill(0.0)
    return row, max(rest, 0.0)


@kernel
def follow_attitude(joint: Joint, turn: Vector, posterior: Symmetric) -> None:
    """Carry an update of the attitude alone to all states: x = Ku and Σ ← Σ − K(S − S⁺)Kᵀ, K = ΣTᵀS⁻¹."""
    prior = attitude_covariance(joint)
    inverse, gained = full(invert(prior, 1.0)), full(add_symmetric(prior, -1.0, posterior))
    for i in range(3):
        put(joint.row, ATTITUDE, inverse[i])
        _combine(joint.scratch[i], joint.row, joint.covariance)
        _accumulate(joint.shift, turn[i], joint.scratch[i])
    joint.row.fill(0.0)
    for i in range(3):
        joint.link.fill(0.0)
        for j in range(3):
            _accumulate(joint.link, 0.5 * gained[i][j], joint.scratch[j])
        _subtract_pair(joint.covariance, joint.scratch[i], joint.link)
    # The subtraction above loses digits when the update is large.
    for i in range(3):
        put(joint.covariance[i], ATTITUDE, full(posterior)[i])
