"""Gyro bias and noise from the times when the sensor lay still."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mef_attitude.core.arguments import Array

WINDOW = 0.5  # s
LEAST_REST = 2.0  # s


@dataclass(frozen=True)
class GyroFit:
    bias: Array
    noise: float  # density, rad/s/√Hz
    rest: float  # s


def fit_gyro(t: Array, gyro: Array, at_rest: NDArray[np.bool_]) -> GyroFit | None:
    """None if there is too little rest."""
    if len(t) < 2 or t[-1] <= t[0]:
        return None
    period = float(np.median(np.diff(t))) or (t[-1] - t[0]) / len(t)
    size = max(round(WINDOW / period), 2)
    count = len(t) // size
    windows = gyro[: count * size].reshape(count, size, 3)
    still = np.asarray((at_rest & np.isfinite(gyro).all(axis=1))[: count * size].reshape(count, size).all(axis=1))
    still[:-1] &= still[1:].copy()  # rest is seen to end a moment after it has
    if np.count_nonzero(still) * WINDOW < LEAST_REST:
        return None
    windows = windows[still]
    means, variances = windows.mean(axis=1), windows.var(axis=1, ddof=1).mean(axis=1)
    quiet = variances <= 4.0 * np.median(variances)  # leaves out spikes and knocks
    # A sensor that filters its output looks quieter from sample to sample than it is, so ask the means too.
    density = variances[quiet].mean() * period
    if np.count_nonzero(quiet) > 20:
        density = max(density, 0.5 * np.mean(np.diff(means[quiet], axis=0) ** 2) * size * period)
    return GyroFit(means[quiet].mean(axis=0), float(np.sqrt(density)), float(len(windows) * size * period))
