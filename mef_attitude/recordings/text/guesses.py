"""What a file's numbers suggest, for the command that is offered when it does not say. Nothing is read by a guess."""

import itertools

import numpy as np

from mef_attitude.core.algebra import GRAVITY
from mef_attitude.core.arguments import Array
from mef_attitude.recordings.text.header import AXES, MOTION, UNITS, Column, axis_of, hints_at, may_hold
from mef_attitude.recordings.text.table import Table

USUAL_PERIOD = 0.01  # s
MOST_GUESSED = 60  # columns
STRIDE = 10  # rows over which a turn of gravity is set against the gyro
CLEAR_TURN = 0.1  # rad, RMS, by which gravity must wander for that
ROWS = 20_000  # that are looked at for a unit
LIKE_GRAVITY = 0.15  # the share by which an accelerometer's strength may be off
QUIET = 0.015  # the step from row to row of a still gyro is below this in rad/s, and above it in deg/s
FASTEST_LEVEL, FASTEST_WAVED, WIDEST_RANGE = 5.0, 15.0, 70.0  # rad/s: of a vehicle, a hand and any gyro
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


def accel_unit(readings: Array) -> str | None:
    unit = _nearest("accel", strength(readings), GRAVITY)
    return unit if abs(strength(readings) * UNITS["accel"][unit] / GRAVITY - 1.0) < LIKE_GRAVITY else None


def steady_strength(readings: Array) -> float | None:
    """What gravity reads, unless it was removed."""
    typical = strength(readings)
    is_steady = typical and np.mean(np.abs(np.linalg.norm(readings, axis=1) / typical - 1.0) < LIKE_GRAVITY) > 0.7
    return typical if is_steady else None


def gyro_unit(readings: Array, accel: Array, step: float) -> str | None:
    """`accel` has no columns if it is in another file. `step` is the time between rows, or 0 if that is not known."""
    if accel.size and (turn := _turn_of_gravity(readings, accel)):
        unit = _nearest("gyro", step or USUAL_PERIOD, turn)
        misfit = abs(np.log(UNITS["gyro"][unit] * (step or USUAL_PERIOD) / turn))
        return unit if misfit < np.log(2.0 if step else 6.0) else None
    readings = readings[np.isfinite(readings).all(axis=1)]
    if len(readings) < 3 or not np.any(readings % 1.0):  # whole numbers may be counts
        return None
    steps = np.linalg.norm(np.diff(readings, axis=0), axis=1)
    quiet, largest = (
        np.quantile(steps[steps > 0.0] if steps.any() else steps, 0.1),
        np.quantile(np.abs(readings), 0.999),
    )
    fastest = FASTEST_LEVEL if accel.size and _steadiness(accel) > 0.95 else FASTEST_WAVED
    if quiet > 1000.0 * QUIET:
        return "mdeg/s" if largest > np.degrees(WIDEST_RANGE) else None
    # It shows nothing but its noise, and the accelerometer shows that nothing shakes it.
    is_still = largest < 12.0 * quiet and accel.size and _steadiness(accel) > 0.9999
    if largest > (fastest if quiet > QUIET else WIDEST_RANGE) or (is_still and quiet > 2.0 * QUIET):
        return "deg/s"
    return "rad/s" if quiet < QUIET and largest < fastest else None


def spelt(named: list[Column]) -> str:
    """As --columns takes them. Of two alike, the first is kept."""
    names = [c.sensor[0] + c.axis if c.sensor in AXES else _SPELT.get(c.axis or c.sensor, "_") for c in named]
    return ",".join("_" if name in names[:i] else name for i, name in enumerate(names))


def columns(table: Table, named: list[Column]) -> str | None:
    """What the header has `named` stays. Of the rest, a rising column is the time, three as strong as gravity are
    the accelerometer, and three that turn it, or whose names hint at it, are the gyro."""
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
        firsts = (i for i in starts if (i - max(j for j in starts if j <= i and j - 1 not in starts)) % 3 == 0)
        return [_by_axis([i, i + 1, i + 2], names) for i in firsts]

    def is_named(sensor: str, place: list[int]) -> bool:
        return all(found[i].sensor == sensor or hints_at(sensor, names[i]) for i in place)

    accels = [p for p in places("accel") if is_named("accel", p) or _gravity_misfit(values[:, p]) < 2.0 * LIKE_GRAVITY]
    accels.sort(key=lambda place: (not is_named("accel", place), round(_gravity_misfit(values[:, place]), 2)))
    pairs = [(accel, gyro) for accel, gyro in itertools.product(accels, places("gyro")) if not set(accel) & set(gyro)]

    def is_shown(accel: list[int], gyro: list[int]) -> bool:
        turn = _turn_of_gravity(values[:, gyro], values[:, accel])
        is_all_there_is = len(pairs) == 1 and not any(names) and turn is None and _is_noise(values[:, gyro])
        return bool(turn) or is_all_there_is or (is_named("gyro", gyro) and accel == accels[0])

    if not (shown := [pair for pair in pairs if is_shown(*pair)]):
        return None
    best = min(shown, key=lambda pair: (accels.index(pair[0]), abs(pair[0][0] - pair[1][0]) > 3))
    for sensor, place in zip(("accel", "gyro"), best, strict=True):
        for i, axis in zip(place, "xyz", strict=True):
            found[i] = Column(sensor, axis)
    return spelt(found)


def _by_axis(place: list[int], names: list[str]) -> list[int]:
    axes = [axis_of(names[i]) for i in place]
    return [place[axes.index(axis)] for axis in "xyz"] if set(axes) == set("xyz") else place


def _is_noise(readings: Array) -> bool:
    """A level gyro's readings are not much more than their scatter, as a field's or an angle's are."""
    return bool(strength(readings) < 30.0 * np.linalg.norm(np.nanstd(readings, axis=0)))


def _quaternions(values: Array) -> list[int]:
    """The columns that lie in four of unit length."""

    def is_unit(part: Array) -> bool:
        return bool(np.mean(np.abs(np.linalg.norm(part, axis=1) - 1.0) < 2e-4) > 0.9)

    return [i + j for i in range(values.shape[1] - 3) if is_unit(values[:, i : i + 4]) for j in range(4)]


def _gravity_misfit(readings: Array) -> float:
    sizes = np.linalg.norm(readings, axis=1)
    return min(float(np.nanmean(np.abs(sizes * factor / GRAVITY - 1.0))) for factor in UNITS["accel"].values())


def _steadiness(readings: Array) -> float:
    """1 if all point one way."""
    return float(np.linalg.norm(np.nanmean(readings, axis=0)) / np.nanmean(np.linalg.norm(readings, axis=1) + 1e-30))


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
