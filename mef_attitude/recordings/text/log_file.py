"""One text file as timed readings in SI units. What the file does not state, a flag must."""

from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError, MissingFlagsError
from mef_attitude.recordings.recording import Options
from mef_attitude.recordings.text import clocks, guesses, header, owners
from mef_attitude.recordings.text.header import AXES, UNITS, Column
from mef_attitude.recordings.text.motion import Motion
from mef_attitude.recordings.text.table import Table
from mef_attitude.recordings.text.timer import Timer

# The columns of a block. Time comes first, and a sensor that the file lacks is NaN.
PLACES = {
    "gyro": slice(1, 4),
    "accel": slice(4, 7),
    "mag": slice(7, 10),
    "quat": slice(10, 14),
    "gravity": slice(14, 17),
    "fix": slice(17, 21),
    "velocity": slice(21, 25),
    "speed": slice(25, 29),
}
WIDTH = 29
NAMES = {
    "gyro": "gyro",
    "accel": "accelerometer",
    "mag": "magnetometer",
    "quat": "orientation",
    "gravity": "gravity",
    "fix": "GNSS fix",
    "velocity": "GNSS velocity",
    "speed": "wheel speed",
}

_MATRIX = [f"{row}{column}" for row in "123" for column in "123"]


class UnnamedError(InputError):
    """The columns must be named with --columns."""

    def __init__(self, cause: str, guess: str | None) -> None:
        super().__init__(cause)
        self.guess = guess


class LogFile:
    def __init__(self, path: Path, options: Options, wanted: Collection[str]) -> None:
        self.path, self._options = path, options
        self.table = table = Table(path, options.decimal)
        self.notes: list[str] = []  # on what was taken from somewhere other than the header
        self.untimed = 0
        self.sign = -1.0 if table.device.get("down") else 1.0  # of the accelerometer
        self.clocks: list[clocks.Clock] = []
        self._units: dict[str, list[str]] = {}
        self._names = [name.strip() for name in options.columns.split(",")] if options.columns else table.names
        self._check_names()
        self._columns = self._given_columns() if options.columns else self._own_columns()
        inertial = (name for name in wanted if name in AXES)
        self.sensors = {name: found for name in inertial if (found := self._find(name, list(AXES[name])))}
        if "quat" not in self.sensors and (matrix := self._find("matrix", _MATRIX)):
            self.sensors["quat"] = matrix
        self.motion = Motion(table, self._names, self._columns, options)
        self.sensors |= {name: found for name, found in self.motion.readings.items() if name in wanted}

    @property
    def is_needed(self) -> bool:
        return any(sensor in self.sensors for sensor in ("gyro", "accel", "mag", "gravity"))

    def read_as_gravity(self) -> None:
        """For a file whose columns are named by their axes alone."""
        self._columns = [header.parse(name, "accel", self.table.device) for name in self._names]
        self.sensors = {"gravity": found} if (found := self._find("accel", list("xyz"))) else {}

    def guess_columns(self) -> str | None:
        return guesses.columns(self.table, self._columns)

    def _check_names(self) -> None:
        table, named = self.table, max((i + 1 for i, name in enumerate(self._names) if name), default=0)
        if not self._names or not (table.filled > len(self._names) or named > table.width):
            return
        cause = f"{self.path} has {table.filled} columns of data but {named} names"
        if table.separator == "," and table.filled > named:
            cause += "; numbers with decimal commas need another separator"
        if table.separator == " " and named > table.filled:
            cause += ", since empty columns vanish where spaces separate; export it with tabs"
        cause += "; or name each with --columns"
        if self._options.columns:
            raise InputError(cause)
        raise UnnamedError(cause, self._without_blanks() or guesses.columns(table, []))

    def _without_blanks(self) -> str | None:
        """The names, if the columns that vanished are those that come before the sensors."""
        columns = self._own_columns()
        first, extra = next((i for i, c in enumerate(columns) if c.sensor in AXES), 0), len(columns) - self.table.filled
        return guesses.spelt(columns[: first - extra] + columns[first:]) if 0 < extra <= first else None

    def _own_columns(self) -> list[Column]:
        file_sensor = header.sensor_of_file(self.path.stem)
        columns = [header.parse(name, file_sensor, self.table.device) for name in self._names]
        imu_topic, mag_topic = self._options.imu_topic, self._options.mag_topic
        # An IMU brings its own magnetometer, unless another is asked for.
        for sensor, asked, usual, kin in (
            ("gyro", imu_topic, "data_raw", {*AXES, "time"} - ({"mag"} if mag_topic else set())),
            ("mag", mag_topic, "imu/mag", {"mag"}),
        ):
            foreign = owners.foreign(self._names, columns, sensor, asked or usual)
            if asked and foreign is None and any(column.sensor == sensor for column in columns):
                raise InputError(f"{self.path} has no columns of the topic {asked}; leave that flag out")
            columns = [Column("") if i in (foreign or ()) and c.sensor in kin else c for i, c in enumerate(columns)]
        return columns

    def _given_columns(self) -> list[Column]:
        """With the units that the file states."""
        columns, own = [header.parse(name) for name in self._names], self.table.names
        if len(own) < self.table.filled or len([name for name in own if name]) > self.table.width:
            return columns
        return [c if c.unit or i >= len(own) else header.with_unit(c, own[i]) for i, c in enumerate(columns)]

    def _find(self, sensor: str, axes: list[str]) -> list[int]:
        found = [[i for i, c in enumerate(self._columns) if (c.sensor, c.axis) == (sensor, axis)] for axis in axes]
        if all(len(indices) == 1 for indices in found):
            return [indices[0] for indices in found]
        if not any(found) or sensor not in ("gyro", "accel", "mag"):
            return []
        names = [self._names[i] for indices in found for i in indices]
        cause = f"{self.path} needs one column for each {sensor} axis, but has {', '.join(names[:9])}"
        if self._options.columns:
            raise InputError(f"{cause}; mend --columns")
        if choices := owners.owners_of([self._names[i] for i in found[0]]):
            flag = "--mag-topic" if sensor == "mag" else "--imu-topic"
            cause = f"{self.path} has several of the {NAMES[sensor]}; choose one with {flag}: {', '.join(choices)}"
            raise MissingFlagsError(cause, [flag, choices[0]])
        raise UnnamedError(f"{cause}; name them with --columns", guesses.spelt(self._columns[: self.table.filled]))

    def names_of(self, sensor: str) -> str:
        return ", ".join(self._names[i] for i in self.sensors[sensor][:4])

    def unreadable(self) -> list[str]:
        """A line on the cells so far that were no numbers, if there were any."""
        table = self.table
        return [f"text such as '{table.first_unreadable}' in {table.unreadable} rows of {self.path.name}"] * bool(
            table.unreadable
        )

    def head(self, sensor: str) -> Array:
        return np.column_stack([self.table.head(i) for i in self.sensors[sensor]])

    def settle(self) -> list[MissingFlagsError]:
        """Find the units and the clock. Returns what only flags can tell."""
        missing, untimed = [], []
        try:
            lead = next(iter(self.sensors.values()))[0]
            self.clocks = clocks.choose(self.table, self._names, self._columns, lead, self._options)
        except MissingFlagsError as error:
            untimed.append(error)
        for sensor in (sensor for sensor in ("gyro", "accel") if sensor in self.sensors):
            self._units[sensor] = units = [self._unit(sensor, index) for index in self.sensors[sensor]]
            if not all(units):
                cause = f"no known unit for '{self._names[self.sensors[sensor][units.index('')]]}'"
                missing.append(self._ask_unit(sensor, f"{cause} (--{sensor}-unit: {', '.join(UNITS[sensor])})"))
        return missing + untimed

    def _ask_unit(self, sensor: str, cause: str) -> MissingFlagsError:
        """With no evidence the command holds a placeholder, with which it does not run."""
        indices = [i for name in dict.fromkeys((sensor, "accel")) for i in self.sensors.get(name, ())]
        rows = self.table.first_with_values(indices, guesses.ROWS)[: guesses.ROWS]
        if sensor == "gyro":
            unit = guesses.gyro_unit(rows[:, :3], rows[:, 3:], self.clocks[0].step if self.clocks else 0.0)
        elif not (unit := guesses.accel_unit(rows)) and (gravity := guesses.steady_strength(rows)):
            cause += f", where gravity reads about {gravity:.4g} as in counts, so check accel_scale by the data sheet"
            return MissingFlagsError(cause, ["--accel-unit", "g", "-p", f"accel_scale:={1.0 / gravity:.4g}"])
        doubt = f", which its numbers do not show (for counts, add -p {sensor}_scale:=)" * (not unit)
        return MissingFlagsError(cause + doubt, [f"--{sensor}-unit", unit or "UNIT"])

    def _unit(self, sensor: str, index: int) -> str:
        column, given = self._columns[index], getattr(self._options, f"{sensor}_unit")
        if given and column.unit and column.unit != given:
            self.notes += {f"--{sensor}-unit {given} overrides the header's {column.unit}"} - set(self.notes)
        usual = "" if column.stated_unit else self.table.device.get("units", {}).get(sensor, "")
        return given or column.unit or usual

    def describe(self) -> str:
        device, parts = self.table.device, []
        for sensor in self.sensors:
            unit = f" in {'/'.join(dict.fromkeys(self._units[sensor]))}" if sensor in self._units else ""
            parts.append(f"{NAMES[sensor]} {self.names_of(sensor)}{unit}")
        parts.append(f"time from {self.clocks[0].description}")
        if device.get("down") and "accel" in self.sensors:
            parts.append("its accelerometer reads gravity as negative, so the sign was changed")
        known = f", {device['name']}" if device else ""
        return f"{self.path.name}{known}: {'; '.join(parts + self.notes)}"

    def _factors(self, sensor: str) -> Array | float:
        if sensor not in self._units:
            return self.sign if sensor == "gravity" else 1.0
        sign = self.sign if sensor == "accel" else 1.0
        return sign * self.table.scale(sensor) * np.array([UNITS[sensor][unit] for unit in self._units[sensor]])

    def blocks(self) -> Iterator[Array]:
        readings = [i for found in self.sensors.values() for i in found]
        timing = [i for clock in self.clocks for i in clock.columns]
        timer, factors = Timer(self.clocks), {sensor: self._factors(sensor) for sensor in self.sensors}
        for numbers in self.table.blocks(readings + timing, [c.columns[0] for c in self.clocks if c.moments]):
            if not len(numbers := numbers[~np.isnan(numbers).all(axis=1)]):
                continue
            block = np.full((len(numbers), WIDTH), np.nan)
            block[:, 0], empty = (
                timer.times(numbers[:, len(readings) :]),
                np.isnan(numbers[:, : len(readings)]).all(axis=1),
            )
            for sensor, found in self.sensors.items():
                values, numbers = numbers[:, : len(found)], numbers[:, len(found) :]
                if sensor in self.motion.readings:
                    values = self.motion.convert(sensor, values)
                block[:, PLACES[sensor]] = _from_matrices(values) if len(found) == 9 else values * factors[sensor]
            timed = np.isfinite(block[:, 0]) & ~(empty & timer.borrowed)  # the others are rows of another topic
            self.untimed += int(np.count_nonzero(~timed & ~empty))
            if timed.any():
                yield block[timed]


def _from_matrices(entries: Array) -> Array:
    from scipy.spatial.transform import Rotation

    matrices, wxyz = entries.reshape(-1, 3, 3), np.full((len(entries), 4), np.nan)
    usable = np.abs(np.linalg.det(np.nan_to_num(matrices)) - 1.0) < 0.05
    if usable.any():
        wxyz[usable] = np.roll(Rotation.from_matrix(matrices[usable]).as_quat(), 1, axis=1)
    return wxyz
