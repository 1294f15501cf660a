"""Turns a receiver's latitudes and longitudes into metres."""

import math

from mef_attitude.core.algebra import Vector
from mef_attitude.core.kernel import kernel

EQUATOR_RADIUS = 6378137.0  # m, WGS 84
ECCENTRICITY_SQUARED = 6.69438e-3


@kernel
def is_place(latitude: float, longitude: float) -> bool:
    """Many receivers give 0, 0 until they have a fix."""
    return abs(latitude) <= 90.0 and abs(longitude) <= 360.0 and (latitude != 0.0 or longitude != 0.0)


@kernel
def displacement(start: Vector, end: Vector) -> Vector:
    """East and north between two nearby fixes. Heights are too noisy to use."""
    middle = math.radians(0.5 * (start[0] + end[0]))
    flattening = 1.0 - ECCENTRICITY_SQUARED * math.sin(middle) ** 2
    radius = EQUATOR_RADIUS / math.sqrt(flattening)
    east = math.radians((end[1] - start[1] + 180.0) % 360.0 - 180.0) * radius * math.cos(middle)
    north = math.radians(end[0] - start[0]) * radius * (1.0 - ECCENTRICITY_SQUARED) / flattening
    return (east, north, 0.0)
