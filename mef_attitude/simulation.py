"""Simulated runs with known truth. Gyro row k is the rate over the step that ends at `t[k]`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from mef_attitude.core.algebra import GRAVITY, IDENTITY, exp, multiply
from mef_attitude.core.arguments import Array

EARTH_FIELD = (0.0, 2e-5, -4e-5)  # tesla, ENU
PAPER_GYRO_STDDEV = 0.01
PAPER_VECTOR_STDDEV = 1.0
PAPER_INITIAL_ERROR = 0.99 * np.pi


@dataclass(frozen=True)
class PaperRun:
    t: Array
    truth: Rotation
    gyro: Array
    measured: Array  # the vector in sensor axes
    reference: Array  # the same vector in world axes


@dataclass(frozen=True)
class ImuRun:
    t: Array
    truth: Rotation
    gyro: Array
    accel: Array
    mag: Array


def integrate(t: Array, rate: Array, start: Rotation | None = None) -> Rotation:
    """The attitude that body rates lead to from `start`."""
    attitudes = [IDENTITY]
    for turn in (rate[1:] * np.diff(t)[:, None]).tolist():
        attitudes.append(multiply(attitudes[-1], exp(turn)))
    path = Rotation.from_quat(np.roll(attitudes, -1, axis=1))
    return path if start is None else start * path


def paper_run(
    duration: float = 100.0, dt: float = 0.1, noise: float = 1.0, seed: int = 0, start: Rotation | None = None
) -> PaperRun:
    """The paper's experiment. `noise` scales its noise levels, so 0 gives the noise-free run."""
    random = np.random.default_rng(seed)
    t = np.arange(round(duration / dt) + 1) * dt
    rate = np.column_stack([0.1 * np.cos(0.1 * (t - dt)), np.zeros_like(t), np.full_like(t, 0.2)])
    truth = integrate(t, rate, start)
    reference = np.column_stack([np.sin(t), np.zeros_like(t), np.cos(t)])
    gyro = rate + random.normal(0.0, noise * PAPER_GYRO_STDDEV, rate.shape)
    measured = truth.inv().apply(reference) + random.normal(0.0, noise * PAPER_VECTOR_STDDEV, rate.shape)
    return PaperRun(t, truth, gyro, measured, reference)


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
