"""The quadratic value function of the attitude error together with the other states.

It is held as a covariance Σ and updated once a block. Measurements move `shift`, which joins the estimates
when the block closes.
"""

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
from mef_attitude.model.rows import accumulate, add_cross, combine, inner, shrink, subtract_pair, transform
from mef_attitude.model.states import ATTITUDE, DRIVEN, SIGNS, SIZE, VELOCITY

CALIBRATION_LIFE = 86400.0  # s


@dataclass(slots=True)
class Joint:
    covariance: Array = field(default_factory=partial(np.zeros, (SIZE, SIZE)))
    estimate: Array = field(default_factory=partial(np.zeros, SIZE))  # but for attitude and velocity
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


@kernel
def add_to(values: Array, start: int, vector: Vector) -> None:
    put(values, start, add(part(values, start), vector))


@kernel
def propagate(joint: Joint) -> None:
    """Σ ← FΣFᵀ for the transition that has been filled in, which is then cleared."""
    transform(joint.covariance, joint.transition, joint.scratch)
    joint.transition.fill(0.0)


@kernel
def add_noise(joint: Joint, start: int, count: int, variance: float) -> None:
    covariance = joint.covariance
    for i in range(start, start + count):
        covariance[i, i] += variance


@kernel
def age(joint: Joint, start: int, count: int, stddev: float, time: float) -> None:
    """A calibration with this prior wanders, so that it can be learnt anew in a long run."""
    add_noise(joint, start, count, stddev * stddev * time / CALIBRATION_LIFE)


@kernel
def relax(joint: Joint, start: int, count: int, keep: float, stddev: float) -> None:
    """Step states that decay by the factor `keep` and whose spread settles at `stddev`."""
    for i in range(start, start + count):
        joint.estimate[i] *= keep
    shrink(joint.covariance, start, count, keep)
    add_noise(joint, start, count, (1.0 - keep * keep) * stddev * stddev)


@kernel
def forget(joint: Joint, start: int, count: int, stddev: float) -> None:
    relax(joint, start, count, 0.0, stddev)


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
def weigh(joint: Joint, noise: float) -> float:
    """Prepare the measurement `row` · x, with this variance. Sets the optimal gain; returns its spread."""
    combine(joint.link, joint.row, joint.covariance)
    spread = max(inner(joint.row, joint.link), 0.0) + noise
    joint.gain.fill(0.0)
    accumulate(joint.gain, 1.0 / spread, joint.link)
    return spread


@kernel
def innovation(joint: Joint, value: float) -> float:
    """What the measurements so far leave unexplained of `value`, the one in hand less its prediction."""
    return value - inner(joint.row, joint.shift)


@kernel
def update(joint: Joint, news: float, spread: float) -> None:
    """Apply the prepared measurement. Σ stays true for any gain, so a caller may have cut parts out of it."""
    accumulate(joint.shift, news, joint.gain)
    accumulate(joint.link, -0.5 * spread, joint.gain)
    subtract_pair(joint.covariance, joint.gain, joint.link)
    joint.row.fill(0.0)


@kernel
def seen_by_attitude(joint: Joint, inverse: Symmetric) -> tuple[Vector, float]:
    """Split the measurement `row` · x into a · θ and an independent rest. Returns a and the rest's variance.

    `inverse` is the inverse covariance of θ.
    """
    combine(joint.link, joint.row, joint.covariance)
    link = part(joint.link, ATTITUDE)
    row = apply_symmetric(inverse, link)
    rest = inner(joint.row, joint.link) - dot(row, link)
    joint.row.fill(0.0)
    return row, max(rest, 0.0)


@kernel
def follow_attitude(joint: Joint, turn: Vector, posterior: Symmetric) -> None:
    """Carry an update of the attitude alone to all states: x = Ku and Σ ← Σ − K(S − S⁺)Kᵀ, K = ΣTᵀS⁻¹."""
    prior = attitude_covariance(joint)
    inverse, gained = full(invert(prior, 1.0)), full(add_symmetric(prior, -1.0, posterior))
    for i in range(3):
        put(joint.row, ATTITUDE, inverse[i])
        combine(joint.scratch[i], joint.row, joint.covariance)
        accumulate(joint.shift, turn[i], joint.scratch[i])
    joint.row.fill(0.0)
    for i in range(3):
        joint.link.fill(0.0)
        for j in range(3):
            accumulate(joint.link, 0.5 * gained[i][j], joint.scratch[j])
        subtract_pair(joint.covariance, joint.scratch[i], joint.link)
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
    joint.covariance[:] *= np.outer(SIGNS, SIGNS)


@kernel
def spread_along_row(joint: Joint, variance: float) -> None:
    """Σ ← Σ + variance · h hᵀ"""
    joint.link.fill(0.0)
    accumulate(joint.link, -0.5 * variance, joint.row)
    subtract_pair(joint.covariance, joint.row, joint.link)
    joint.row.fill(0.0)


@kernel
def drive(joint: Joint, state: int) -> None:
    """x[state] ← x[state] + `row` · x"""
    joint.shift[state] += inner(joint.row, joint.shift)
    combine(joint.link, joint.row, joint.covariance)
    joint.link[state] += 0.5 * inner(joint.row, joint.link)
    add_cross(joint.covariance, state, joint.link)
    joint.row.fill(0.0)
