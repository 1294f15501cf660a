"""Turns a receiver's latitudes and longitudes into metres, and notices when they have too few digits."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import ZERO, Vector, add
from mef_attitude.core.kernel import kernel

EQUATOR_RADIUS = 6378137.0  # m, WGS 84
ECCENTRICITY_SQUARED = 6.69438e-3
COARSEST = 25.0  # m


@dataclass(slots=True)
class Fixes:
    last: Vector = ZERO  # latitude and longitude of the last one
    position: Vector = ZERO  # east and north of the first, as the sum of the steps, m
    finest: tuple[float, float] = (math.inf, math.inf)  # the least step east and north, m
    rounded: bool = False  # one of the two has stood still while the other stepped
    lost: float = -math.inf  # when the receiver last said that it had none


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


@kernel
def step_to(fixes: Fixes, place: Vector) -> float:
    """Take the next fix. Returns the step to which it has been rounded, m, or 0."""
    way, fixes.last = displacement(fixes.last if fixes.last != ZERO else place, place), place
    if way != ZERO:
        fixes.position = add(fixes.position, way)
        east, north = abs(way[0]) or math.inf, abs(way[1]) or math.inf
        fixes.finest = (min(fixes.finest[0], east), min(fixes.finest[1], north))
        fixes.rounded = fixes.rounded or max(east, north) == math.inf
    step = max(fixes.finest) if max(fixes.finest) < math.inf else min(fixes.finest)
    x, y, _ = displacement(place, (place[0] + _single_step(place[0]), place[1] + _single_step(place[1]), 0.0))
    return max(step if fixes.rounded and step < COARSEST else 0.0, min(x, y) and max(x, y))


@kernel
def _single_step(degrees: float) -> float:
    """The spacing of single-precision numbers there if this is one that uses its digits, and otherwise 0."""
    step = 2.0 ** (math.floor(math.log(abs(degrees) + 1e-3) / math.log(2.0)) - 23.0)
    return step if degrees % step == 0.0 and degrees % 2.0**-8 != 0.0 else 0.0
