"""The paper's selection of gain matrices (its section 4.1).

Covariances here are rates. For samples dt apart, multiply the covariance of one sample by dt.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mef_attitude.core.arguments import Array
from mef_attitude.embedded.system import System


def initial(system: System, stddev: float) -> Array:
    """H₀ = ΥΥᵀ / stddev², at the origin."""
    upsilon = system.upsilon(system.origin)
    return upsilon @ upsilon.T / stddev**2


def velocity(system: System, X: Array, covariance: ArrayLike) -> tuple[Array, Array]:
    """B = Υ Ad_X̂ and Q = M⁻¹, for a measured U^∨ with the covariance M."""
    return system.upsilon(system.origin) @ system.adjoint(X), np.linalg.inv(np.asarray(covariance, dtype=float))


def explicit(covariance: ArrayLike) -> Array:
    """R for a measurement y = Cξ with this covariance."""
    return np.linalg.inv(np.asarray(covariance, dtype=float))


def implicit(
    output: Callable[[Array], Array],
    z: ArrayLike,
    estimate: Array,
    covariance: ArrayLike,
    complete: bool = True,
) -> Array:
    """R for a measurement y = C(z) ξ, where C = `output` is affine in a reading z with this covariance.

    The paper's R⁻¹ = D_z y R̄⁻¹ D_z yᵀ is singular when y is longer than z. The direction that it misses is the
    one that tells a small error from a half turn, so `complete` gives it the mean of the other variances.
    """
    z = np.asarray(z, dtype=float)
    at_z = output(z)
    derivative = np.column_stack([(output(z + step) - at_z) @ estimate for step in np.eye(len(z))])
    variances, axes = np.linalg.eigh(derivative @ np.asarray(covariance) @ derivative.T)
    seen = variances > 1e-10 * variances[-1]
    return axes / np.where(seen, variances, variances[seen].mean() if complete else np.inf) @ axes.T
