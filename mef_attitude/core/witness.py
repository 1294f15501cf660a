"""The observer for a rotation that stays put, with the energy of each measurement. It checks the filter's own."""

from dataclasses import dataclass

from mef_attitude.core.algebra import (
    IDENTITY,
    ZERO,
    Quaternion,
    Symmetric,
    Vector,
    add_identity,
    dot,
    invert,
    multiply,
    norm,
    normalize,
    outer,
    rotate,
    scale,
    trace,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import UNKNOWN_STDDEV, Hessian, add_vectors, least_value, minimise

UNKNOWN: Symmetric = (UNKNOWN_STDDEV**2,) * 3 + ZERO


@dataclass(slots=True)
class Witness:
    wxyz: Quaternion = IDENTITY
    covariance: Symmetric = UNKNOWN


@kernel
def _with_vector(covariance: Symmetric, seen: Vector, reference: Vector, variance: float) -> Hessian:
    return add_vectors((0.0, ZERO, invert(covariance, 4.0)), outer(scale(1.0 / variance, seen), reference))


@kernel
def energy_about(covariance: Symmetric, seen: Vector, reference: Vector, variance: float) -> float:
    """λ₀: the least energy that explains a vector's direction, however far off. Noise alone costs 2.

    `seen` is the measurement in world axes, by an estimate that has this `covariance`.
    """
    here = 2.0 * (norm(seen) * norm(reference) - dot(seen, reference)) / variance
    return max(here + least_value(_with_vector(covariance, seen, reference, variance)), 0.0)


@kernel
def energy_of(witness: Witness, measured: Vector, reference: Vector, variance: float) -> float:
    return energy_about(witness.covariance, rotate(witness.wxyz, measured), reference, variance)


@kernel
def absorb(witness: Witness, measured: Vector, reference: Vector, variance: float) -> None:
    seen = rotate(witness.wxyz, measured)
    correction, information, _ = minimise(_with_vector(witness.covariance, seen, reference, variance))
    # The floor keeps a free direction's variance finite, and above round-off.
    covariance = invert(add_identity(information, 1e-4 + 1e-13 * trace(information)), 4.0)
    if covariance[0] > 0.0:
        witness.wxyz, witness.covariance = normalize(multiply(correction, witness.wxyz)), covariance
