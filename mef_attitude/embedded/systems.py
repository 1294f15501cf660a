"""The systems that the paper names, and the matrices C of their measurements.

Each obeys ξ̇ = −Uξ with U^∨ the velocity in the body's axes; for quaternions that is half the angular rate.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from mef_attitude.core.arguments import Array
from mef_attitude.embedded.system import System


def skew(v: ArrayLike) -> Array:
    x, y, z = np.asarray(v, dtype=float)
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def _bordered(row: Array, block: Array) -> Array:
    """[[0, rowᵀ], [−row, block]]"""
    return np.vstack([np.append(0.0, row), np.column_stack([-row, block])])


_SO3 = np.array([skew(axis) for axis in np.eye(3)])


def quaternions() -> System:
    """ξ is the unit quaternion (w, x, y, z)."""
    return System([_bordered(axis, skew(axis)) for axis in np.eye(3)], [1.0, 0.0, 0.0, 0.0])


def quaternion_output(measured: ArrayLike, reference: ArrayLike) -> Array:
    """C of the implicit measurement C q = q * (0, z) − (0, z̊) * q = 0."""
    return _bordered(np.subtract(reference, measured), -skew(np.add(measured, reference)))


def bearing() -> System:
    """ξ ∈ S² is a fixed direction as the body sees it. Rotations about it are its stabiliser, so P is singular."""
    return System(_SO3, [0.0, 0.0, 1.0])


def so3() -> System:
    """ξ is the columns of Rᵀ, end to end."""
    return _on_columns(_SO3, 3)


def se2() -> System:
    """ξ is the columns of the pose's inverse, end to end. U^∨ = (ω, v)."""
    return _on_columns(_rigid(_SO3[2:, :2, :2]), 2)


def se3() -> System:
    """ξ is the columns of the pose's inverse, end to end. U^∨ = (ω, v)."""
    return _on_columns(_rigid(_SO3), 3)


def bearing_output(references: ArrayLike) -> Array:
    """C for `so3`: the (n, 3) world directions as the body sees them, end to end."""
    return np.kron(np.atleast_2d(references), np.eye(3))


def landmark_output(landmarks: ArrayLike) -> Array:
    """C for `se2` and `se3`: the (n, 2) or (n, 3) world points in the body's axes, end to end."""
    points = np.atleast_2d(landmarks)
    size = points.shape[1]
    return np.kron(np.column_stack([points, np.ones(len(points))]), np.eye(size, size + 1))


def _rigid(rotations: Array) -> Array:
    unit = np.eye(rotations.shape[1] + 1)
    return np.concatenate(
        [np.pad(rotations, ((0, 0), (0, 1), (0, 1))), [np.outer(axis, unit[-1]) for axis in unit[:-1]]]
    )


def _on_columns(basis: Array, space: int) -> System:
    """A group acting on its own matrices. The first `space` columns stay orthonormal, which gives the invariants."""
    unit = np.eye(basis.shape[1])
    spatial = unit[:, :space] @ unit[:space]
    pairs = [np.outer(a, b) + np.outer(b, a) for a, b in itertools.combinations_with_replacement(unit[:space], 2)]
    return System([np.kron(unit, U) for U in basis], unit.ravel(), [np.kron(pair, spatial) for pair in pairs])
