"""The first guess of the declination, from the World Magnetic Model."""

import math

from mef_attitude.intake.clock import WALL_CLOCK

FIRST_MODEL, YEAR = 2010.0, 365.25 * 86400.0


def model_declination(latitude: float, longitude: float, stamp: float) -> float:
    """In rad, east positive; or 0 without `pygeomag`. A stamp that is no date gives the latest model's middle."""
    try:
        from pygeomag import GeoMag
    except ImportError:
        return 0.0
    model = GeoMag()
    start, end = model.life_span
    year = min(max(1970.0 + stamp / YEAR, FIRST_MODEL), end) if WALL_CLOCK < stamp < math.inf else 0.5 * (start + end)
    if year < start:
        model = GeoMag(base_year=int(year))
    longitude = (longitude + 180.0) % 360.0 - 180.0
    return math.radians(model.calculate(latitude, longitude, 0.0, year, allow_date_outside_lifespan=True).d)
