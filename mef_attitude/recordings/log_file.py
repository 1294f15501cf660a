"""One text file as timed readings in SI units. What the file does not state, a flag must."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.recordings.formats import Options
from mef_attitude.recordings.header import AXES, UNITS
from mef_attitude.recordings.table import Table

# The columns of a block. Time comes first, and a sensor that the file lacks is NaN.
PLACES = {"gyro": slice(1, 4), "accel": slice(4, 7), "mag": slice(7, 10), "quat": slice(10, 14)}
WIDTH = 14
_XSENS_UNITS = {"gyro": "rad/s", "accel": "m/s2"}
_WRAPS = {"counter": 2**16, "ticks": 2**32}
_MATRIX = [f"{row}{column}" for row in "123" for column in "123"]


class LogFile:
    def __init__(self, path: Path, options: Options) -> None:
        self.path, self._options = path, options
        self.table = Table(path, options.columns, options.decimal)
        self.notes: list[str] = []  # on what was taken from somewhere other than the header
        self.untimed = 0
        self.sensors = {name: found for name, axes in AXES.items() if (found := self._find(name, list(axes)))}
        if "quat" not in self.sensors and (matrix := self._find("matrix", _MATRIX)):
            self.sensors["quat"] = matrix

    def _find(self, sensor: str, axes: list[str]) -> list[int]:
        table = self.table
        found = [[i for i, c in enumerate(table.columns) if (c.sensor, c.axis) == (sensor, axis)] for axis in axes]
        names = ", ".join(table.names[i] for indices in found for i in indices)
        if all(len(indices) == 1 for indices in found):
            return [indices[0] for indices in found]
        if names and sensor in ("gyro", "accel", "mag"):
            raise InputError(
                f"{self.path} needs one column for each {sensor} axis, but has {names}; name them with --columns"
            )
        return []

    def _factor(self, sensor: str, index: int) -> float:
        column, given = self.table.columns[index], getattr(self._options, f"{sensor}_unit")
        unit = given or column.unit
        if not unit and not column.stated_unit and self.table.is_xsens and sensor in _XSENS_UNITS:
            unit = _XSENS_UNITS[sensor]
            self._note(f"{self.path.name} is an Xsens export, which is in rad/s and m/s²")
        if not unit:
            raise InputError(
                f"{self.path} states no known unit for '{self.table.names[index]}'; "
                f"give --{sensor}-unit ({', '.join(UNITS[sensor])})"
            )
        if column.unit and column.unit != unit:
            self._note(f"--{sensor}-unit {unit} overrides the header's {column.unit}")
        return UNITS[sensor][unit]

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _timing(self) -> tuple[int | None, float, int, bool]:
        """The column that gives time (None for the row number), its factor, where it wraps, and if it is dates."""
        table, rate = self.table, self._options.rate
        filled = [(i, column) for i, column in enumerate(table.columns) if table.examples(i)]
        times = [(i, column) for i, column in filled if column.sensor == "time"] if rate is None else []
        for i, column in sorted(times, key=lambda entry: entry[1].unit is None):
            if column.unit == "ticks":
                return i, 1e-4, _WRAPS["ticks"], False
            if re.match(r"\d{4}-\d\d-\d\d[T ]\d", table.examples(i)[0]):
                return i, 1.0, 0, True
            if ":" not in table.examples(i)[0] and (column.unit or self._options.time_unit or not table.rate):
                return i, self._factor("time", i), 0, False
        if rate is None and table.rate:
            rate = table.rate
            self._note(f"the rate of {rate:g} Hz is from the preamble of {self.path.name}")
        if rate is None:
            raise InputError(f"{self.path} has no usable time column and states no rate; give --rate HZ")
        counter = next((i for i, column in filled if column.sensor == "counter"), None)
        return counter, 1.0 / rate, _WRAPS["counter"] * (counter is not None), False

    def blocks(self) -> Iterator[Array]:
        """Checks units and timing at once, and then reads lazily."""
        factors: dict[str, list[float]] = {
            s: [self._factor(s, i) for i in self.sensors[s]] for s in ("gyro", "accel") if s in self.sensors
        }
        return self._read(factors, *self._timing())

    def _read(
        self, factors: dict[str, list[float]], time: int | None, step: float, wrap: int, dates: bool
    ) -> Iterator[Array]:
        indices = [i for found in self.sensors.values() for i in found] + ([] if time is None else [time])
        rows, last = 0, np.nan
        for numbers in self.table.blocks(indices, time if dates else None):
            numbers = numbers[~np.isnan(numbers).all(axis=1)]
            if time is not None:
                self.untimed += int(np.count_nonzero(~np.isfinite(numbers[:, -1])))
                numbers = numbers[np.isfinite(numbers[:, -1])]
            if not len(numbers):
                continue
            counts = rows + np.arange(len(numbers)) if time is None else numbers[:, -1]
            if wrap:
                counts = np.unwrap(np.append(counts[0] if np.isnan(last) else last, counts), period=wrap)[1:]
            rows, last = rows + len(numbers), counts[-1]
            block = np.full((len(numbers), WIDTH), np.nan)
            block[:, 0] = counts * step
            for sensor, found in self.sensors.items():
                values, numbers = numbers[:, : len(found)], numbers[:, len(found) :]
                block[:, PLACES[sensor]] = (
                    _from_matrices(values) if len(found) == 9 else values * factors.get(sensor, 1.0)
                )
            yield block


def _from_matrices(entries: Array) -> Array:
    from scipy.spatial.transform import Rotation

    matrices, wxyz = entries.reshape(-1, 3, 3), np.full((len(entries), 4), np.nan)
    usable = np.abs(np.linalg.det(np.nan_to_num(matrices)) - 1.0) < 0.05
    if usable.any():
        wxyz[usable] = np.roll(Rotation.from_matrix(matrices[usable]).as_quat(), 1, axis=1)
    return wxyz
