"""The A and b for which A (a − b) is as strong as gravity at every rest."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mef_attitude.core.algebra import GRAVITY
from mef_attitude.core.arguments import Array

SAME_POSE = np.cos(np.radians(20.0))
LEAST_GRIP = 0.25  # the least singular value of the fit's Jacobian; six faces give 1.4
LARGEST_MISFIT = 0.05  # m/s²

_AXES = np.eye(3)
_SCALES = [np.outer(axis, axis) for axis in _AXES]
_SHEARS = [np.outer(a, b) + np.outer(b, a) for i, a in enumerate(_AXES) for b in _AXES[:i]]
MODELS = {
    "offset, scales and cross-axis errors": np.array(_SCALES + _SHEARS),
    "offset and scales": np.array(_SCALES),
    "offset and one scale": _AXES[None],
    "offset": np.zeros((0, 3, 3)),
}


@dataclass(frozen=True)
class AccelFit:
    bias: Array
    matrix: Array
    kind: str  # one of MODELS
    misfit: float  # RMS, m/s², after the fit and before it
    misfit_before: float


def find_poses(rests: list[Array]) -> Array:
    """(N, 3): the mean reading of the longest rest in each way up."""
    poses: list[Array] = []
    for force in (rest.mean(axis=0) for rest in sorted(rests, key=len, reverse=True)):
        if all(force @ pose < SAME_POSE * np.linalg.norm(force) * np.linalg.norm(pose) for pose in poses):
            poses.append(force)
    return np.reshape(poses, (-1, 3))


def fit_accelerometer(poses: Array) -> AccelFit | None:
    """The richest model that these poses pin down; None if they pin down none, or if none fits."""
    ups = poses / np.linalg.norm(poses, axis=1, keepdims=True)
    for kind, basis in MODELS.items():
        jacobian = np.hstack([ups, np.einsum("ni,kij,nj->nk", ups, basis, ups)])
        if len(poses) >= jacobian.shape[1] and np.linalg.svd(jacobian, compute_uv=False)[-1] > LEAST_GRIP:
            fit = _fit(poses, kind, basis)
            return fit if fit.misfit < max(LARGEST_MISFIT, 0.5 * fit.misfit_before) else None
    return None


def _fit(poses: Array, kind: str, basis: Array) -> AccelFit:
    def unpack(x: Array) -> tuple[Array, Array]:
        return x[:3], np.eye(3) + np.einsum("k,kij->ij", x[3:], basis)

    def misfits(x: Array) -> Array:
        bias, matrix = unpack(x)
        return np.linalg.norm((poses - bias) @ matrix, axis=1) - GRAVITY

    start = np.zeros(3 + len(basis))
    best = least_squares(misfits, start).x
    after, before = (float(np.sqrt(np.mean(misfits(x) ** 2))) for x in (best, start))
    return AccelFit(*unpack(best), kind, after, before)
