"""A text log's fixes, velocity and wheel speed."""

import math

import numpy as np
from numpy.typing import NDArray

from mef_attitude.core.arguments import Array
from mef_attitude.recordings.recording import Options
from mef_attitude.recordings.text import header
from mef_attitude.recordings.text.header import MOTION, SPEED_UNITS, Column
from mef_attitude.recordings.text.table import Table

# To degrees, metres and m/s.
FACTORS = {
    "deg": 1.0,
    "rad": 180.0 / math.pi,
    "m": 1.0,
    "ft": 0.3048,
    "m/s": 1.0,
    "km/h": 1.0 / 3.6,
    "cm/s": 0.01,
    "mm/s": 0.001,
    "mph": 0.44704,
    "knots": 1852.0 / 3600.0,
}
# The parts that each reading needs, and those that it may have. The first way that a file offers is taken.
_WAYS = (
    ("fix", ("latitude", "longitude"), ("altitude", "accuracy")),
    ("velocity", ("east", "north"), ("up", "down")),
    ("velocity", ("speed", "course"), ()),
    ("speed", ("wheels",), ()),
)
_WIDEST = {"latitude": 90.0, "longitude": 360.0}
_RADIANS = np.array([0.5 * math.pi, 2.0 * math.pi])  # the same; read as degrees, that is open sea


class Motion:
    """`readings` are the columns of each of "fix", "velocity" and "speed" that the file has.

    Those that only their names speak for are `unproven`. Where the name could well mean another thing, also `vague`.
    """

    def __init__(self, table: Table, names: list[str], columns: list[Column], options: Options) -> None:
        self._table, self._names, self._speed_unit = table, names, options.speed_unit
        self._columns = {i: column for i, column in enumerate(columns) if column.sensor == "motion"}
        self._factors = {i: factor for i in self._columns if (factor := self._factor(i))}
        parts = [column.axis for column in self._columns.values()]
        usable = {self._columns[i].axis: i for i in self._factors if parts.count(self._columns[i].axis) == 1}
        # A receiver's speed has no sign, so only one that stands alone is taken for the wheels'.
        if "speed" in usable and not {"course", "latitude", "east", "wheels"} & set(parts):
            usable["wheels"] = usable.pop("speed")
        self._parts = {i: part for part, i in usable.items()}
        self.readings: dict[str, list[int]] = {}
        for reading, needed, optional in _WAYS:
            if all(part in usable for part in needed):
                self.readings.setdefault(reading, [usable[part] for part in (*needed, *optional) if part in usable])
        self.vague = {"speed"} if "wheels" not in parts else set()
        if "fix" in self.readings and not table.device and self._may_be_radians():
            self.vague.add("fix")
        self.unproven = self.vague if table.device or options.columns else set(self.readings)

    def _may_be_radians(self) -> bool:
        """A simulator's origin of 0, 0 is at sea either way, and stays in degrees."""
        place = self.readings["fix"][:2]
        if any(self._columns[i].unit for i in place):
            return False
        sizes = np.nan_to_num(np.abs(self._table.first_with_values(place))).max(axis=0, initial=0.0)
        return bool(np.all(sizes <= _RADIANS) and np.any(np.degrees(sizes) > _RADIANS))

    def read_in_radians(self) -> None:
        self._factors |= dict.fromkeys(self.readings["fix"][:2], FACTORS["rad"])

    def _factor(self, index: int) -> float | None:
        column = self._columns[index]
        kind, unit = MOTION[column.axis][0], column.unit
        if not unit and kind == "speed":
            unit = self._speed_unit
        if not (unit or column.stated_unit):
            unit = self._table.device.get("units", {}).get(kind)
        largest = np.nanmax(np.abs(self._table.head(index)), initial=0.0)
        if not (unit or column.stated_unit) and (
            column.axis in _WIDEST or (kind == "angle" and 7.0 < largest <= 360.0)
        ):
            unit = "deg"
        return FACTORS[unit] if unit and largest * FACTORS[unit] <= _WIDEST.get(column.axis, math.inf) else None

    def unused(self) -> dict[str, list[str]]:
        """The names that tell of motion and are not read, if the file offers no better; by the cause."""
        used, found = {i for indices in self.readings.values() for i in indices}, dict[str, list[str]]()
        for i, name in enumerate(self._names) if not {"fix", "velocity"} <= set(self.readings) else ():
            if i not in used and header.tells_of_motion(name):
                found.setdefault(self._cause(i), []).append(name)
        return found

    def _cause(self, index: int) -> str:
        part, parts = getattr(self._columns.get(index), "axis", ""), {c.axis for c in self._columns.values()}
        if part == "speed" and "latitude" in parts and "course" not in parts:
            return "a receiver's speed is of no use without its course; if it is the wheels', name it 'wheel speed'"
        if part and MOTION[part][0] == "speed" and index not in self._factors:
            return f"its unit is not known; give --speed-unit, one of {', '.join(SPEED_UNITS)}"
        return "a fix needs latitude and longitude in degrees, and a velocity its unit, and its course or compass axes"

    def convert(self, reading: str, numbers: Array) -> Array:
        """The first four values of each event, from the columns of `readings`; all NaN where there is none."""
        given = {self._parts[i]: self._factors[i] * numbers[:, j] for j, i in enumerate(self.readings[reading])}
        unknown, zero = np.full(len(numbers), np.nan), np.zeros(len(numbers))
        if reading == "speed":
            values = (given["wheels"], unknown, unknown, zero)
        elif reading == "fix":
            stddev = np.nan_to_num(given.get("accuracy", zero))
            latitude = np.where(stddev < 0.0, np.nan, given["latitude"])
            values = (latitude, given["longitude"], given.get("altitude", unknown), stddev)
        elif "course" in given:
            # Phones give −1 for a speed or a course that they do not know.
            speed = np.where(given["speed"] < 0.0, np.nan, given["speed"])
            course = np.radians(np.where(speed == 0.0, 0.0, np.where(given["course"] == -1.0, np.nan, given["course"])))
            values = (speed * np.sin(course), speed * np.cos(course), unknown, zero)
        else:
            values = (given["east"], given["north"], given.get("up", -given.get("down", unknown)), zero)
        return np.where(np.isnan(values[0])[:, None], np.nan, np.column_stack(values))


class Fresh:
    """Finds the new readings in a table that repeats each on every row until the next."""

    def __init__(self, shortest: float, longest: float) -> None:
        """Readings come at least `shortest` seconds apart, and one that stays the same again after `longest`."""
        self._shortest, self._longest = shortest, longest
        self._time, self._last = -math.inf, [math.nan, math.nan]

    def among(self, times: Array, readings: Array) -> NDArray[np.bool_]:
        fresh = np.zeros(len(times), bool)
        rows = np.flatnonzero(~np.isnan(readings[:, 0]))
        for row, time, values in zip(
            rows, times[rows].tolist(), np.nan_to_num(readings[rows, :2]).tolist(), strict=True
        ):
            if abs(time - self._time) >= (self._longest if values == self._last else self._shortest):
                fresh[row], self._time = True, time
            self._last = values
        return fresh
