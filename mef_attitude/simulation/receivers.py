"""What a vehicle's wheels and GNSS receiver report: a row a sample, with NaN between readings."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

from mef_attitude.core.arguments import Array
from mef_attitude.simulation.vehicles import VehicleRun

ORIGIN = (45.0, 7.0, 300.0)  # latitude and longitude in degrees, and altitude
METRES_A_DEGREE = (111_132.0, 78_847.0)  # north and east there


def _thinned(t: Array, rows: Array, rate: float) -> Array:
    rows[np.arange(len(t)) % max(round(1.0 / (rate * (t[1] - t[0]))), 1) > 0] = np.nan
    return rows


def odometry_readings(run: VehicleRun, rate: float = 50.0, scale: float = 1.02, stddev: float = 0.01) -> Array:
    """Standing wheels read exactly zero."""
    noise = np.random.default_rng(1).normal(0.0, stddev, len(run.t)) * (np.abs(run.speed) > 1e-9)
    return _thinned(run.t, scale * run.speed + noise, rate)


def gnss_readings(run: VehicleRun, rate: float = 5.0, delay: float = 0.1, stddev: float = 0.05) -> Array:
    """The velocity east, north and up."""
    late = np.column_stack([np.interp(run.t - delay, run.t, axis) for axis in run.velocity.T])
    return _thinned(run.t, late + np.random.default_rng(2).normal(0.0, stddev, late.shape), rate)


def wander(t: Array, stddev: float, memory: float, random: np.random.Generator) -> Array:
    """(N, 3): an error that wanders over `memory` seconds."""
    keep = np.exp((t[0] - t[1]) / memory)
    steps = random.normal(0.0, stddev * np.sqrt(1.0 - keep * keep), (len(t), 3))
    steps[0] = random.normal(0.0, stddev, 3)
    return lfilter([1.0], [1.0, -keep], steps, axis=0)


def at_antenna(run: VehicleRun, antenna: ArrayLike) -> tuple[Array, Array]:
    """The position and the velocity of a point that is `antenna` from the IMU, in its axes."""
    arm = run.truth.apply(np.array(antenna, dtype=float))
    position = cumulative_trapezoid(run.velocity, run.t, axis=0, initial=0.0) + arm
    return position, run.velocity + np.gradient(arm, run.t, axis=0)


def to_degrees(position: Array) -> Array:
    """Latitude, longitude and altitude of a place east, north and up of `ORIGIN`."""
    return position[:, [1, 0, 2]] / (*METRES_A_DEGREE, 1.0) + ORIGIN


def fix_readings(
    run: VehicleRun,
    rate: float = 1.0,
    stddev: float = 1.5,
    memory: float = 60.0,
    seed: int = 0,
    antenna: ArrayLike = (0.0, 0.0, 0.0),
) -> Array:
    """Latitude, longitude and altitude, with an error in metres that wanders over `memory` seconds."""
    error = wander(run.t, stddev, memory, np.random.default_rng(seed))
    return _thinned(run.t, to_degrees(at_antenna(run, antenna)[0] + error), rate)


def heading_readings(run: VehicleRun, rate: float = 5.0, delay: float = 0.0, stddev: float = 0.005) -> Array:
    """The yaw of the sensor's x axis, anticlockwise from east."""
    east, north, _ = run.truth.apply([1.0, 0.0, 0.0]).T
    late = np.interp(run.t - delay, run.t, np.unwrap(np.arctan2(north, east)))
    return _thinned(run.t, late + np.random.default_rng(3).normal(0.0, stddev, len(late)), rate)
