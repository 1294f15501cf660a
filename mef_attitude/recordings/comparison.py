"""How far an estimate is from the device's own orientation."""

import numpy as np

from mef_attitude.core import algebra
from mef_attitude.core.arguments import Array


def differences(wxyz: Array, device: Array) -> tuple[Array, Array]:
    """Of tilt and of heading, in rad; NaN where the device gives none."""
    w, x, y, z = algebra.multiply(tuple(wxyz.T), algebra.conjugate(tuple(device.T)))
    heading = 2.0 * np.arctan2(np.where(w < 0.0, -z, z), np.abs(w))
    return 2.0 * np.arctan2(np.hypot(x, y), np.hypot(w, z)), heading


def is_real(device: Array) -> bool:
    """A driver with no orientation of its own leaves the identity, or another constant, in the field."""
    known = device[~np.isnan(device[:, 0])]
    return len(known) > 1 and bool(np.any(known != known[0]))
