"""A consumer-grade 9-axis IMU."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from mef_attitude.core.algebra import GRAVITY, multiply
from mef_attitude.core.arguments import Array

EARTH_FIELD = (0.0, 2e-5, -4e-5)  # tesla, ENU


@dataclass(frozen=True)
class ImuRun:
    t: Array
    truth: Rotation
    gyro: Array
    accel: Array
    mag: Array


def integrate(t: Array, rate: Array, start: Rotation | None = None) -> Rotation:
    """The attitude that body rates lead to from `start`."""
    wxyz = np.roll(Rotation.from_rotvec(rate * np.diff(t, prepend=t[0])[:, None]).as_quat(), 1, axis=1).T.copy()
    for span in 2 ** np.arange((len(t) - 1).bit_length()):  # a prefix product, by doubling
        wxyz[:, span:] = multiply(tuple(wxyz[:, :-span]), tuple(wxyz[:, span:]))
    path = Rotation.from_quat(np.roll(wxyz.T, -1, axis=1))
    return path if start is None else start * path


def imu_run(
    t: Array,
    rate: ArrayLike = (0.0, 0.0, 0.0),
    acceleration: ArrayLike = (0.0, 0.0, 0.0),
    start: Rotation | None = None,
    gyro_bias: ArrayLike = (0.0, 0.0, 0.0),
    noise: float = 1.0,
    seed: int = 0,
) -> ImuRun:
    """A consumer-grade 9-axis IMU with body `rate` and ENU `acceleration`, each (3,) or (N, 3)."""
    random = np.random.default_rng(seed)
    shape = (len(t), 3)
    rates = np.zeros(shape) + np.asarray(rate)
    truth = integrate(t, rates, start)
    per_sample = noise / np.sqrt(np.median(np.diff(t)))
    gyro = rates + np.asarray(gyro_bias) + random.normal(0.0, 2e-4 * per_sample, shape)
    force = np.zeros(shape) + np.asarray(acceleration) + (0.0, 0.0, GRAVITY)
    accel = truth.inv().apply(force) + random.normal(0.0, 3e-3 * per_sample, shape)
    mag = truth.inv().apply(np.array(EARTH_FIELD)) + random.normal(0.0, 3e-7 * noise, shape)
    return ImuRun(t, truth, gyro, accel, mag)


def tumbling_run(duration: float = 60.0, dt: float = 0.01, seed: int = 0, start: Rotation | None = None) -> ImuRun:
    """An IMU that is waved about by hand, with a gyro bias of about 1°/s."""
    t = np.arange(round(duration / dt) + 1) * dt
    rate = np.sin(np.outer(t, (0.7, 1.1, 0.4))) * (0.8, 0.6, 1.0)
    acceleration = np.cos(np.outer(t, (2.3, 3.1, 4.3))) * 0.8
    return imu_run(t, rate, acceleration, start, gyro_bias=(0.01, -0.012, 0.008), seed=seed)
