"""The declination at the fixes' place and date, from the World Magnetic Model."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mef_attitude.imu.events import Events
from mef_attitude.intake.clock import WALL_CLOCK
from mef_attitude.intake.fixes import is_place
from mef_attitude.intake.kinds import FIX

FIRST_MODEL, YEAR = 2010.0, 365.25 * 86400.0
NEAR = 0.2  # degrees of arc, about 22 km; over that the declination mostly changes by less than the model's error
CONFIRMED = 3  # fixes in a row that show a new place or date, so that a stray one turns no yaw


class _Fix(NamedTuple):
    latitude: float
    longitude: float
    year: float  # 0 if the stamp is no date

    def is_near(self, other: "_Fix") -> bool:
        east = ((self.longitude - other.longitude + 180.0) % 360.0 - 180.0) * math.cos(math.radians(self.latitude))
        return math.hypot(self.latitude - other.latitude, east) < NEAR and abs(self.year - other.year) < 1.0


class Declination:
    """The first fix may be one that the receiver remembers from elsewhere, so the later ones are followed too."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._is_wanted = parameters["use_mag"] and parameters["declination"] == 0.0
        self._used: _Fix | None = None
        self._elsewhere: list[_Fix] = []
        self.angle = 0.0  # rad, east positive
        self.notices: dict[str, str] = {}

    def follow(self, stamp: float, latitude: float, longitude: float) -> bool:
        """Returns whether this fix has changed `angle`."""
        if not (self._is_wanted and is_place(latitude, longitude)):
            return False
        fix = _Fix(latitude, longitude, 1970.0 + stamp / YEAR if WALL_CLOCK < stamp < math.inf else 0.0)
        if self._used:
            self._elsewhere = [] if fix.is_near(self._used) else [*filter(fix.is_near, self._elsewhere), fix]
            if len(self._elsewhere) < CONFIRMED:
                return False
        before, self._used, self._elsewhere = self.angle, fix, []
        self.angle, self.notices = _look_up(fix)
        return self.angle != before

    def changes(self, events: Events) -> dict[int, float]:
        """`follow` for each fix. Returns the new angles, by the index of the event that brings each."""
        rows = np.flatnonzero((events.code == FIX) & self._is_wanted)
        fixes = zip(rows.tolist(), events.stamp[rows].tolist(), events.values[rows, :2].tolist(), strict=True)
        return {row: self.angle for row, stamp, place in fixes if self.follow(stamp, *place)}


def _look_up(fix: _Fix) -> tuple[float, dict[str, str]]:
    """With no date, the middle of the latest model's years is taken."""
    try:
        from pygeomag import GeoMag
    except ImportError:
        cause = "pygeomag is not installed, so a yaw from the magnetometer is magnetic and lacks the declination"
        return 0.0, {"declination_unknown": f"{cause}; run 'pip install pygeomag', or set declination"}
    model, notices = GeoMag(), {}
    start, end = model.life_span
    year = min(max(fix.year, FIRST_MODEL), end) if fix.year else 0.5 * (start + end)
    if fix.year > end:
        cause = f"the World Magnetic Model expired as {end:.0f} began, so the declination is that of then"
        notices["declination_expired"] = f"{cause}; run 'pip install --upgrade pygeomag', or set declination"
    if year < start:
        model = GeoMag(base_year=int(year))
    longitude = (fix.longitude + 180.0) % 360.0 - 180.0
    found = model.calculate(fix.latitude, longitude, 0.0, year, allow_date_outside_lifespan=True)
    return math.radians(found.d), notices
