"""The units and signs of the gyro and the accelerometer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mef_attitude.calibration import track
from mef_attitude.calibration.drive import Found, Source
from mef_attitude.calibration.track import Series
from mef_attitude.core.algebra import GRAVITY
from mef_attitude.core.arguments import Array

DEGREE = np.pi / 180.0
ACCEL_UNITS = {"m/s²": 1.0, "g": GRAVITY, "thousandths of g": 1e-3 * GRAVITY, "cm/s²": 0.01}
LEAST_SCALE_ERROR, LARGEST_SCALE_ERROR = 0.01, 0.3  # gravity itself differs by 0.5 % over the earth
SHORTEST = 5.0  # s over which the vertical acceleration averages out
LEAST_TURNING = 0.5  # rad, in all, that lets the wheels judge the gyro


def accel_unit(found: Found, forces: Array, parameters: Mapping[str, Any]) -> None:
    """`forces` are as they were recorded. Thousandths of g and cm/s² differ by 2 %, which the scale's fit takes up."""
    strength = np.median(np.linalg.norm(forces, axis=1)) if len(forces) else 0.0
    if parameters["accel_scale"] != 1.0 or np.abs(forces).max(initial=0.0) == 0.0:
        return
    name, factor = min(ACCEL_UNITS.items(), key=lambda unit: abs(strength * unit[1] - GRAVITY))
    # What is left when gravity has been removed may be about 1 too, but not steadily.
    steady = np.mean(np.abs(np.linalg.norm(forces, axis=1) * factor / GRAVITY - 1.0) < LARGEST_SCALE_ERROR) > 0.7
    if factor != 1.0 and steady:
        found.add(f"Accelerometer: it reads in {name}", accel_scale=factor)


def accel_scale(found: Found, t: Array, upward: Array, parameters: Mapping[str, Any]) -> None:
    """`upward` is the force's vertical part, whose mean is gravity in any motion that stays near the ground."""
    error = np.mean(upward) / GRAVITY - 1.0
    if t[-1] - t[0] > SHORTEST and LEAST_SCALE_ERROR < abs(error) < LARGEST_SCALE_ERROR:
        line = f"Accelerometer: gravity reads {np.mean(upward):.2f} m/s², so it is scaled"
        found.add(line, accel_scale=parameters["accel_scale"] / (1.0 + error))


def turning_ratio(t: Array, yaw: Array, odometry: Series) -> float:
    """The gyro's rate of turn over the wheels'; NaN if they show too little of it."""
    edges = np.arange(t[0], t[-1], 1.0)
    if len(edges) < 3 or len(odometry) < 2:
        return np.nan
    gyro, wheels = np.diff(np.interp(edges, t, yaw)), odometry.at(edges[1:] - 0.5)[:, 4]
    gyro, wheels = gyro[np.isfinite(wheels)], wheels[np.isfinite(wheels)]
    if np.abs(wheels).sum() < LEAST_TURNING or not np.ptp(wheels) or not np.ptp(gyro):
        return np.nan
    return float(np.polyfit(wheels, gyro, 1)[0]) if abs(np.corrcoef(wheels, gyro)[0, 1]) > 0.7 else np.nan


def is_in_degrees(t: Array, yaw: Array, sources: list[Source]) -> bool:
    """A level vehicle's gravity does not show it, but its wheels and its course do."""
    ratios = (turning_ratio(t, yaw, source.readings) for source in sources if source.parameter == "odom_topic")
    return any(20.0 < abs(ratio) < 120.0 for ratio in ratios) or _course_follows(t, yaw, sources, DEGREE)


def reads_minus_g(t: Array, yaw: Array, sources: list[Source]) -> bool:
    """Then up is taken for down, and every bend seems to go the other way."""
    return _course_follows(t, yaw, sources, -1.0)


def _course_follows(t: Array, yaw: Array, sources: list[Source], factor: float) -> bool:
    # A topic's velocity may be in mirrored axes itself; fixes and a log's named columns cannot.
    courses = [track.velocity_of(s.readings) for s in sources if s.parameter == "gnss_fix_topic"]
    courses += [s.readings for s in sources if s.parameter == "gnss_velocity_topic" and not s.topic]
    return any(track.fits_better(course, np.interp(course.t, t, yaw), factor) for course in courses)
