"""What a file's numbers suggest, for the command that is offered when it does not say. Nothing is read by a guess."""

import numpy as np

from mef_attitude.core.algebra import GRAVITY
from mef_attitude.core.arguments import Array
from mef_attitude.recordings.text.header import AXES, MOTION, UNITS, Column, may_hold
from mef_attitude.recordings.text.table import Table

USUAL_PERIOD = 0.01  # s
MOST_GUESSED = 60  # columns
STRIDE = 10  # rows over which a turn of gravity is set against the gyro
CLEAR_TURN = 0.1  # rad, RMS, by which gravity must wander for that
_SPELT = {
    "time": "t",
    "counter": "counter",
    **{part: part for part in MOTION},
    **{way: f"vel_{way}" for way in ("east", "north", "up", "down")},
    "accuracy": "hacc",
    "wheels": "wheel_speed",
}


def strength(readings: Array) -> float:
    sizes = np.linalg.norm(readings[np.isfinite(readings).all(axis=1)], axis=1)
    return float(np.median(sizes)) if len(sizes) else 0.0


def _nearest(sensor: str, size: float, wanted: float) -> str:
    units = (unit for unit in UNITS[sensor] if unit != "0.1ms")
    return min(units, key=lambda unit: abs(np.log(max(size, 1e-30) * UNITS[sensor][unit] / wanted)))


def time_unit(step: float) -> str:
    return _nearest("time", step, USUAL_PERIOD)


def accel_unit(readings: Array) -> str:
    return _nearest("accel", strength(readings), GRAVITY)


def gyro_unit(readings: Array, accel: Array | None, step: float) -> str:
    """`step` is the time between rows, or 0 if that is not known."""
    turn = None if accel is None else _turn_of_gravity(readings, accel)
    if turn:
        return _nearest("gyro", step or USUAL_PERIOD, turn)
    readings = readings[np.isfinite(readings).all(axis=1)]
    if len(readings) < 3:
        return "rad/s"
    quiet = np.quantile(np.linalg.norm(np.diff(readings, axis=0), axis=1), 0.1)
    largest = np.abs(readings).max()
    # In rad/s a still gyro changes by thousandths, a waved one stays under about 15, and a level one under 2.
    fastest = 2.0 if accel is not None and turn is None else 15.0
    return "mdeg/s" if largest > 4000.0 else "deg/s" if largest > fastest or largest < 12.0 * quiet > 0.2 else "rad/s"


def spelt(named: list[Column]) -> str:
    """As --columns takes them. Of two alike, the first is kept."""
    names = [c.sensor[0] + c.axis if c.sensor in AXES else _SPELT.get(c.axis or c.sensor, "_") for c in named]
    return ",".join("_" if name in names[:i] else name for i, name in enumerate(names))


def columns(table: Table, named: list[Column]) -> str | None:
    """What the header has `named` stays. Of the rest, a rising column is the time, three as strong as gravity are
    the accelerometer, and three that turn it are the gyro."""
    if table.filled > MOST_GUESSED:
        return None
    names, found = table.names[: table.filled], named[: table.filled]
    if len(found) < table.filled or len([name for name in table.names if name]) > table.width:
        names, found = [""] * table.filled, [Column("")] * table.filled
    values = np.column_stack([table.head(i, table.holds_moments(i)) for i in range(table.filled)])
    with np.errstate(all="ignore"):
        steps = np.diff(values, axis=0)
        rising = np.flatnonzero(np.sum(steps > 0.0, axis=0) > 0.9 * len(steps)).tolist()
    clocks = [i for i in range(table.filled) if (i in rising or table.holds_moments(i)) and not found[i].sensor]
    if clocks and not any(column.sensor in ("time", "counter") for column in found):
        found[clocks[0]] = Column("time")
    taken = {*rising, *_quaternions(values)}

    def places(sensor: str) -> list[list[int]]:
        if own := [i for axis in "xyz" for i, c in enumerate(found) if (c.sensor, c.axis) == (sensor, axis)]:
            return [own] if len(own) == 3 else []
        free = [i for i, c in enumerate(found) if not c.sensor and i not in taken and may_hold(sensor, names[i])]
        starts = [i for i in free if {i + 1, i + 2} <= set(free) and strength(values[:, i : i + 3])]
        # Runs of columns come in threes, so only those in step with the run's first count.
        return [
            [i, i + 1, i + 2] for i in starts if (i - max(j for j in starts if j <= i and j - 1 not in starts)) % 3 == 0
        ]

    accel = min(places("accel"), key=lambda place: round(_gravity_misfit(values[:, place]), 2), default=None)
    if not accel or (not found[accel[0]].sensor and _gravity_misfit(values[:, accel]) > 0.5):
        return None
    for i, axis in zip(accel, "xyz", strict=True):
        found[i] = Column("accel", axis)
    gyros = [
        place
        for place in places("gyro")
        if found[place[0]].sensor or _turn_of_gravity(values[:, place], values[:, accel]) != 0.0
    ]
    if not gyros:
        return None
    gyro = min(gyros, key=lambda place: (abs(place[0] - accel[0]) > 3, _steadiness(values[:, place])))
    for i, axis in zip(gyro, "xyz", strict=True):
        found[i] = Column("gyro", axis)
    return spelt(found)


def _quaternions(values: Array) -> list[int]:
    """The columns that lie in four of unit length."""

    def is_unit(part: Array) -> bool:
        return bool(np.mean(np.abs(np.linalg.norm(part, axis=1) - 1.0) < 2e-4) > 0.9)

    return [i + j for i in range(values.shape[1] - 3) if is_unit(values[:, i : i + 4]) for j in range(4)]


def _gravity_misfit(readings: Array) -> float:
    sizes = np.linalg.norm(readings, axis=1)
    return min(float(np.nanmean(np.abs(sizes * factor / GRAVITY - 1.0))) for factor in UNITS["accel"].values())


def _steadiness(readings: Array) -> float:
    return float(np.linalg.norm(np.nanmean(readings, axis=0))) / (strength(readings) or 1.0)


def _turn_of_gravity(gyro: Array, accel: Array) -> float | None:
    """The angle by which it turns in a row, for a reading of 1. It is 0 if these are not its rates, as angles or a
    field are not, and None if it hardly turns."""
    usable = np.isfinite(gyro + accel).all(axis=1) & accel.any(axis=1)
    if (count := np.count_nonzero(usable) // STRIDE) < 4:
        return None
    up = (accel[usable] / np.linalg.norm(accel[usable], axis=1, keepdims=True))[: count * STRIDE]
    seen, explained = (
        part.reshape(count, STRIDE, 3).mean(axis=1)
        for part in (up, np.cumsum(np.cross(up, gyro[usable][: len(up)]), axis=0))
    )
    if np.linalg.norm(seen.std(axis=0)) < CLEAR_TURN:
        return None
    seen, explained = np.diff(seen, axis=0), np.diff(explained, axis=0)
    follows = np.vdot(seen, explained) > 0.7 * np.linalg.norm(seen) * np.linalg.norm(explained)
    return float(np.linalg.norm(seen) / np.linalg.norm(explained)) if follows else 0.0
