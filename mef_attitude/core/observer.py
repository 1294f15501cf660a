"""The paper's observer on unit quaternions, in discrete time."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mef_attitude.core import algebra, value
from mef_attitude.core.algebra import Symmetric, Vector
from mef_attitude.core.arguments import Array, finite_tuple, unit_quaternion
from mef_attitude.errors import InputError


def hessian_matrix(information: Symmetric, residual: Vector) -> Array:
    """H as an update leaves it: Υᵀη = −H[1:, 0] and P = H[1:, 1:]."""
    hessian = np.zeros((4, 4))
    hessian[1:, 1:] = algebra.full(information)
    hessian[0, 1:] = hessian[1:, 0] = np.negative(residual)
    return hessian


class Observer:
    """The attitude of least energy, given gyro samples and vector measurements. It converges from any start.

    `stddev` is the uncertainty of `wxyz` in rad; `math.inf` means no prior at all.
    """

    def __init__(self, wxyz: ArrayLike = algebra.IDENTITY, stddev: float = value.UNKNOWN_STDDEV) -> None:
        _require_positive(stddev)
        self._wxyz = unit_quaternion(wxyz)
        self._information = algebra.add_identity(algebra.ZERO_SYMMETRIC, (2.0 / stddev) ** 2)
        self._residual = algebra.ZERO

    def propagate(self, gyro: ArrayLike, dt: float, stddev: float) -> None:
        """Turn by `gyro` (rad/s) for `dt` seconds. `stddev` is that of this gyro sample."""
        if not (0.0 <= dt < 1e30 and 0.0 <= stddev < 1e30):
            raise InputError(f"dt and stddev must be finite and not negative, not {dt} and {stddev}")
        turn = algebra.exp(algebra.scale(dt, finite_tuple("gyro", gyro, 3)))
        self._wxyz = algebra.normalize(algebra.multiply(self._wxyz, turn))
        if noise := (0.5 * stddev * dt) ** 2:
            # P⁻¹ ← P⁻¹ + noise I, in a form that allows a singular P.
            eigenvalues, axes = self._principal_axes()
            (xx, xy, xz), (_, yy, yz), (*_, zz) = (axes / (1.0 / eigenvalues + noise) @ axes.T).tolist()
            self._information = (xx, yy, zz, xy, xz, yz)

    def update(self, measured: ArrayLike, reference: ArrayLike, stddev: float) -> None:
        """Use a vector `measured` in sensor axes, with `stddev` per axis, that is `reference` in the world."""
        _require_positive(stddev)
        in_world = algebra.rotate(self._wxyz, finite_tuple("measured", measured, 3))
        profile = algebra.outer(algebra.scale(stddev**-2.0, in_world), finite_tuple("reference", reference, 3))
        hessian = value.add_vectors((0.0, algebra.ZERO, self._information), profile)
        correction, self._information, self._residual = value.minimise(hessian)
        self._wxyz = algebra.normalize(algebra.multiply(correction, self._wxyz))

    @property
    def wxyz(self) -> Array:
        return np.array(self._wxyz)

    @property
    def covariance(self) -> Array:
        """4 P⁻¹: of the small rotation about the world axes, rad². Huge, but finite, where nothing is known."""
        eigenvalues, axes = self._principal_axes()
        return 4.0 * axes / eigenvalues @ axes.T

    @property
    def residual(self) -> Array:
        """Υᵀη after the last update."""
        return np.array(self._residual)

    @property
    def hessian(self) -> Array:
        return hessian_matrix(self._information, self._residual)

    def _principal_axes(self) -> tuple[Array, Array]:
        eigenvalues, axes = np.linalg.eigh(algebra.full(self._information))
        return np.maximum(eigenvalues, max(1e-15 * eigenvalues[-1], 1e-30)), axes


def _require_positive(stddev: float) -> None:
    if not 1e-15 <= stddev <= math.inf:
        raise InputError(f"stddev must be positive, not {stddev}")
