"""The quadratic value function of the attitude error together with the other states.

It is held as a covariance Σ and updated once a block. Measurements move `shift`, which joins the estimates
when the block closes.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mef_attitude.core.algebra import (
    Symmetric,
    Vector,
    add,
    add_symmetric,
    apply_symmetric,
    cross,
    dot,
    exp,
    full,
    invert,
    rotate,
    transpose,
)
from mef_attitude.core.arguments import Array
from mef_attitude.core.kernel import kernel
from mef_attitude.model.rows import accumulate, add_cross, combine, inner, mirror, shrink, subtract_pair, transform
from mef_attitude.model.states import ATTITUDE, CALIBRATION, DRIVEN, MEMORIES, SIGNS, SIZE, UNAIDED, VELOCITY


@dataclass(slots=True)
class Joint:
    covariance: Array = field(default_factory=partial(np.zeros, (SIZE, SIZE)))
    estimate: Array = field(default_factory=partial(np.zeros, SIZE))  # but for attitude and velocity
    shift: Array = field(default_factory=partial(np.zeros, SIZE))  # where the minimum has moved in this block
    transition: Array = field(default_factory=partial(np.zeros, (DRIVEN, SIZE)))  # F − I
    row: Array = field(default_factory=partial(np.zeros, SIZE))  # h of the measurement in hand
    cross: Array = field(default_factory=partial(np.zeros, SIZE))  # Σh
    gain: Array = field(default_factory=partial(np.zeros, SIZE))
    scratch: Array = field(default_factory=partial(np.zeros, (DRIVEN, SIZE)))
    # What the Gauss-Markov states return to.
    prior_mean: Array = field(default_factory=partial(np.zeros, SIZE))
    prior_stddev: Array = field(default_factory=partial(np.zeros, SIZE))
    used: int = UNAIDED  # how many states may have a variance


@kernel
def part(values: Array, start: int) -> Vector:
    return (float(values[start]), float(values[start + 1]), float(values[start + 2]))


@kernel
def put(values: Array, start: int, vector: Vector) -> None:
    values[start], values[start + 1], values[start + 2] = vector


@kernel
def add_to(values: Array, start: int, vector: Vector) -> None:
    put(values, start, add(part(values, start), vector))


@kernel
def propagate(joint: Joint) -> None:
    """Σ ← FΣFᵀ for the transition that has been filled in, which is then cleared."""
    transform(joint.covariance, joint.transition, joint.scratch, joint.used)
    joint.transition.fill(0.0)


@kernel
def add_noise(joint: Joint, start: int, count: int, variance: float) -> None:
    covariance = joint.covariance
    for i in range(start, start + count):
        covariance[i, i] += variance


@kernel
def relax(joint: Joint, start: int, count: int, keep: float, stddev: float) -> None:
    """Step states that decay by the factor `keep` and whose spread settles at `stddev`."""
    for i in range(start, start + count):
        joint.estimate[i] *= keep
    shrink(joint.covariance, start, count, keep, joint.used)
    add_noise(joint, start, count, (1.0 - keep * keep) * stddev * stddev)


@kernel
def forget(joint: Joint, start: int, count: int, stddev: float) -> None:
    relax(joint, start, count, 0.0, stddev)


@kernel
def give_prior(joint: Joint, start: int, count: int, stddev: float, mean: Vector) -> None:
    """Start up to three Gauss-Markov states afresh."""
    forget(joint, start, count, stddev)
    for i in range(count):
        joint.prior_stddev[start + i] = stddev
        joint.estimate[start + i] = joint.prior_mean[start + i] = mean[i]


@kernel
def decay(joint: Joint, time: float, calibration_time: float) -> None:
    """Let the Gauss-Markov states return towards their priors. The calibrations have a clock of their own."""
    for i in range(0 if calibration_time > 0.0 else UNAIDED, joint.used):
        elapsed = calibration_time if MEMORIES[i] == CALIBRATION else time
        if elapsed > 0.0 and joint.prior_stddev[i] > 0.0:
            keep = math.exp(-elapsed / MEMORIES[i])
            relax(joint, i, 1, keep, float(joint.prior_stddev[i]))
            joint.estimate[i] += (1.0 - keep) * joint.prior_mean[i]


@kernel
def group_covariance(joint: Joint, start: int) -> Symmetric:
    (xx, xy, xz), (_, yy, yz) = part(joint.covariance[start], start), part(joint.covariance[start + 1], start)
    return (xx, yy, float(joint.covariance[start + 2, start + 2]), xy, xz, yz)


@kernel
def attitude_covariance(joint: Joint) -> Symmetric:
    return group_covariance(joint, ATTITUDE)


@kernel
def widen(joint: Joint, start: int, covariance: Symmetric) -> None:
    """Add noise to a group of three states."""
    rows = full(covariance)
    for i in range(3):
        add_to(joint.covariance[start + i], start, rows[i])


@kernel
def widen_attitude(joint: Joint, covariance: Symmetric, velocity: Vector) -> None:
    """Add a turn that the gyro missed. It leaves v alone, so it adds v̂ × itself to δv."""
    x, y, z = full(covariance)
    coupling = (cross(velocity, x), cross(velocity, y), cross(velocity, z))
    mirrored = transpose(coupling)
    widen(joint, ATTITUDE, covariance)
    for i in range(3):
        add_to(joint.covariance[ATTITUDE + i], VELOCITY, coupling[i])
        add_to(joint.covariance[VELOCITY + i], ATTITUDE, mirrored[i])
    (xx, xy, xz), (_, yy, yz) = cross(velocity, mirrored[0]), cross(velocity, mirrored[1])
    widen(joint, VELOCITY, (xx, yy, cross(velocity, mirrored[2])[2], xy, xz, yz))


@kernel
def turn_world(joint: Joint, angle: float) -> None:
    """Follow a large change of heading, which turns the axes of the tilt and velocity errors."""
    cosine, sine, _ = rotate(exp((0.0, 0.0, angle)), (1.0, 0.0, 0.0))
    for east in (ATTITUDE, VELOCITY):
        joint.transition[east, east] = joint.transition[east + 1, east + 1] = cosine - 1.0
        joint.transition[east, east + 1], joint.transition[east + 1, east] = -sine, sine
    propagate(joint)


@kernel
def predicted_variance(joint: Joint) -> float:
    """Prepare the measurement `row` · x. Returns hᵀΣh."""
    combine(joint.cross, joint.row, joint.covariance, joint.used)
    return max(inner(joint.row, joint.cross), 0.0)


@kernel
def innovation_of(joint: Joint, residual: float) -> float:
    """What the block's other measurements leave unexplained of `residual`, the one in hand less its prediction."""
    return residual - inner(joint.row, joint.shift)


@kernel
def set_optimal_gain(joint: Joint, variance: float) -> None:
    joint.gain.fill(0.0)
    accumulate(joint.gain, 1.0 / variance, joint.cross)


@kernel
def update(joint: Joint, innovation: float, variance: float) -> None:
    """Apply the prepared measurement. This is Joseph's form, which is true for any gain."""
    accumulate(joint.shift, innovation, joint.gain)
    accumulate(joint.cross, -0.5 * variance, joint.gain)
    subtract_pair(joint.covariance, joint.gain, joint.cross, joint.used)
    joint.row.fill(0.0)


@kernel
def seen_by_attitude(joint: Joint, inverse: Symmetric) -> tuple[Vector, float]:
    """Split the measurement `row` · x into a · θ and an independent rest. Returns a and the rest's variance.

    `inverse` is the inverse covariance of θ.
    """
    variance, shared = predicted_variance(joint), part(joint.cross, ATTITUDE)
    row = apply_symmetric(inverse, shared)
    rest = variance - dot(row, shared)
    joint.row.fill(0.0)
    return row, max(rest, 0.0)


@kernel
def follow_attitude(joint: Joint, turn: Vector, posterior: Symmetric) -> None:
    """Carry an update of the attitude alone to all states: x = Ku and Σ ← Σ − K(S − S⁺)Kᵀ, K = ΣTᵀS⁻¹."""
    prior = attitude_covariance(joint)
    inverse, gained = full(invert(prior, 1.0)), full(add_symmetric(prior, -1.0, posterior))
    for i in range(3):
        put(joint.row, ATTITUDE, inverse[i])
        combine(joint.scratch[i], joint.row, joint.covariance, joint.used)
        accumulate(joint.shift, turn[i], joint.scratch[i])
    joint.row.fill(0.0)
    for i in range(3):
        joint.cross.fill(0.0)
        for j in range(3):
            accumulate(joint.cross, 0.5 * gained[i][j], joint.scratch[j])
        subtract_pair(joint.covariance, joint.scratch[i], joint.cross, joint.used)
    # The subtraction above loses digits when the update is large.
    for i in range(3):
        put(joint.covariance[i], ATTITUDE, full(posterior)[i])


@kernel
def take_shift(joint: Joint) -> None:
    accumulate(joint.estimate, 1.0, joint.shift)
    joint.estimate[:DRIVEN] = 0.0
    joint.shift.fill(0.0)


def reverse(joint: Joint) -> None:
    """Let time run the other way."""
    joint.estimate[:] *= SIGNS
    joint.prior_mean[:] *= SIGNS
    joint.covariance[:] *= np.outer(SIGNS, SIGNS)


@kernel
def spread_along_row(joint: Joint, variance: float) -> None:
    """Σ ← Σ + variance · h hᵀ"""
    joint.cross.fill(0.0)
    accumulate(joint.cross, -0.5 * variance, joint.row)
    subtract_pair(joint.covariance, joint.row, joint.cross, joint.used)
    joint.row.fill(0.0)


@kernel
def drive(joint: Joint, state: int) -> None:
    """x[state] ← x[state] + `row` · x"""
    joint.shift[state] += inner(joint.row, joint.shift)
    combine(joint.cross, joint.row, joint.covariance, joint.used)
    joint.cross[state] += 0.5 * inner(joint.row, joint.cross)
    add_cross(joint.covariance, state, joint.cross)
    joint.row.fill(0.0)


@kernel
def variance_between(joint: Joint, first: int, second: int) -> float:
    """Of the difference of two states."""
    covariance = joint.covariance
    return max(float(covariance[first, first] + covariance[second, second] - 2.0 * covariance[first, second]), 0.0)


@kernel
def symmetrise(joint: Joint) -> None:
    """Round-off leaves an antisymmetric part, which no measurement would ever remove."""
    mirror(joint.covariance, joint.used)
