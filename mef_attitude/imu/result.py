"""The filter's output."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.model import standing
from mef_attitude.model.row import (
    CONTINUOUS_TURN,
    CONTINUOUS_VARIANCE,
    COVARIANCE,
    ENERGY,
    FLAGS,
    GYRO_BIAS,
    RESIDUAL,
    STANDINGS,
    WXYZ,
)

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation


def to_rotation(wxyz: Array) -> "Rotation":
    # SciPy takes longer to import than all the rest, and the node does not need it.
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(np.roll(wxyz, -1, axis=-1))


def to_roll_pitch_yaw(wxyz: Array) -> Array:
    w, x, y, z = wxyz.T
    # Half-sums and half-differences stay accurate at ±90° of pitch, where only one of them is defined.
    total, difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    pitch = 2.0 * np.arctan2(np.hypot(w + y, z - x), np.hypot(w - y, z + x)) - 0.5 * np.pi
    return _wrapped(np.stack([total - difference, pitch, total + difference], axis=-1))


def _wrapped(angles: Array) -> Array:
    return np.pi - (np.pi - angles) % (2.0 * np.pi)


@dataclass(frozen=True)
class Estimate:
    """One row a gyro sample. For a single sample, each array lacks its first axis."""

    rows: Array
    orientation_stddev: float = 0.0

    @property
    def wxyz(self) -> Array:
        """(N, 4): turns sensor axes into the world."""
        return self.rows[..., WXYZ]

    @property
    def rotation(self) -> "Rotation":
        return to_rotation(self.wxyz)

    @property
    def covariance(self) -> Array:
        """(N, 3, 3): of the small rotation about the world axes, rad²."""
        covariance = self.rows[..., COVARIANCE].reshape(*self.rows.shape[:-1], 3, 3)
        if self.orientation_stddev > 0.0:
            return np.broadcast_to(self.orientation_stddev**2 * np.eye(3), covariance.shape)
        return covariance

    @property
    def stddev(self) -> Array:
        """(N, 3): about the world axes, rad."""
        return np.sqrt(np.diagonal(self.covariance, axis1=-2, axis2=-1))

    @property
    def residual(self) -> Array:
        """(N, 3): Υᵀη."""
        return self.rows[..., RESIDUAL]

    @property
    def gyro_bias(self) -> Array:
        """(N, 3): rad/s."""
        return self.rows[..., GYRO_BIAS]

    @property
    def energy(self) -> Array:
        """(N,): the recent energy of all measurements, over what their noise alone would cost."""
        return self.rows[..., ENERGY]

    @property
    def flags(self) -> NDArray[np.int64]:
        """(N,): bits of `Flag`."""
        return self.rows[..., FLAGS].astype(np.int64)

    def standing(self, name: str) -> NDArray[np.int64]:
        """(N,): that of one source, as an index into ("absent", "on trial", "in use", "set aside")."""
        if name not in standing.NAMES:
            raise InputError(f"there is no source '{name}'; choose from {', '.join(standing.NAMES)}")
        return self.rows[..., STANDINGS].astype(np.int64) >> standing.BITS * standing.NAMES.index(name) & standing.MASK

    @property
    def roll_pitch_yaw(self) -> Array:
        """(N, 3): about the fixed x, y and z axes in that order, rad."""
        return to_roll_pitch_yaw(self.wxyz)

    @property
    def continuous_yaw(self) -> Array:
        """(N,): the yaw that starts at 0 and never steps, within ±π."""
        return _wrapped(self.roll_pitch_yaw[..., 2] + self.rows[..., CONTINUOUS_TURN])

    @property
    def continuous_stddev(self) -> Array:
        """(N,): of its drift since the start, rad."""
        variance = self.rows[..., CONTINUOUS_VARIANCE]
        return np.full_like(variance, self.orientation_stddev) if self.orientation_stddev > 0.0 else np.sqrt(variance)
