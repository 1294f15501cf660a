"""The filter over whole arrays."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mef_attitude.core.arguments import Array, as_array
from mef_attitude.errors import InputError
from mef_attitude.imu import smoother
from mef_attitude.imu.events import Events
from mef_attitude.imu.filter import AttitudeFilter
from mef_attitude.imu.parameters import VECTOR_TABLE, flatten
from mef_attitude.imu.result import Estimate
from mef_attitude.intake.kinds import FIX, GYRO_ONLY, HEADING, IMU, MAG, ODOMETRY, REFERENCE, VECTOR, VELOCITY
from mef_attitude.intake.time_units import fault_of_times
from mef_attitude.model.row import COLUMNS

Readings = tuple[int, Array, Array]  # the kind; the samples that have one; their six values


def estimate(
    t: ArrayLike,
    gyro: ArrayLike,
    accel: ArrayLike | None,
    mag: ArrayLike | None = None,
    smooth: bool = False,
    *,
    speed: ArrayLike | None = None,
    turn_rate: ArrayLike | None = None,
    velocity: ArrayLike | None = None,
    fix: ArrayLike | None = None,
    fix_stddev: ArrayLike | None = None,
    heading: ArrayLike | None = None,
    measured: Mapping[str, ArrayLike] | None = None,
    references: Mapping[str, ArrayLike] | None = None,
    **parameters: Any,
) -> Estimate:
    """The attitude at each of N samples.

    `t` is (N,) in seconds, and so are the wheels' `speed` forwards and `turn_rate`, and `heading`. The rest are
    (N, 3): `velocity` and `fix` are a GNSS receiver's, and `measured` and `references` are by the names in `vectors`.
    `fix_stddev` is a number or (N,). NaN means no reading. `smooth` uses later samples too. `parameters` are the
    node's.
    """
    given: dict[str, Any] = {
        "speed": speed,
        "turn_rate": turn_rate,
        "velocity": velocity,
        "fix": fix,
        "fix_stddev": fix_stddev,
    }
    given.update(heading=heading, measured=measured, references=references)
    parameters = flatten(parameters | _take_vectors_settings(given, parameters.get("vectors", ())))
    stamps = as_array("t", t)
    if stamps.ndim != 1:
        raise InputError(f"t must have the shape (N,), not {stamps.shape}")
    count = len(stamps)
    rates = as_array("gyro", gyro, (count, 3))
    forces = rates if accel is None else as_array("accel", accel, (count, 3))
    fields = np.empty((0, 3)) if mag is None else as_array("mag", mag, (count, 3))
    for name in given.get("references") or {}:
        parameters.setdefault(f"{name}.reference_topic", f"{name}_reference")
    attitude_filter = AttitudeFilter(**parameters)
    if not attitude_filter.parameters["constant_dt"]:
        _check_times(stamps, rates, attitude_filter.parameters["gyro_scale"])
    others = other_readings(count, attitude_filter.parameters["vectors"], **given)
    if smooth:
        smoother.check_size(count)
    if smooth or others:
        events = to_events(stamps, rates, None if accel is None else forces, fields, others)
        return smoother.smooth(attitude_filter, events) if smooth else attitude_filter.process(events)
    codes, arrivals = _codes(count, accel is None), np.broadcast_to(np.nan, count)
    out = np.empty((count, COLUMNS))
    attitude_filter.engine.run((codes, stamps, arrivals, rates, forces, fields), out)
    return Estimate(out, attitude_filter.parameters["orientation_stddev"])


def _take_vectors_settings(given: dict[str, Any], vectors: Any) -> dict[str, Any]:
    """A vector may have the name of an argument, which then holds its settings."""
    fields = {entry.name for entry in VECTOR_TABLE}
    names = [name for name in given if isinstance(vectors, Collection) and name in vectors]
    settings = [name for name in names if isinstance(given[name], Mapping) and set(given[name]) <= fields]
    return {name: given.pop(name) for name in settings}


def _check_times(stamps: Array, rates: Array, scale: float) -> None:
    known = stamps[np.isfinite(stamps)] if len(stamps) < 1000 else stamps[:: len(stamps) // 500]
    if len(stamps) > 2 and not np.any(known[1:] > known[:-1]):
        raise InputError("t never increases; give the time of each sample in seconds, or set constant_dt")
    if fault := fault_of_times(stamps, rates if scale == 1.0 else scale * rates):
        raise InputError(f"t {fault}; give it in seconds, or set constant_dt")


def _codes(count: int, gyro_only: bool) -> NDArray[np.uint8]:
    return np.broadcast_to(np.uint8(IMU | GYRO_ONLY * gyro_only), count)


def _readings(kind: int, *columns: Any) -> Readings:
    """Each column is a number or (N,). The first says which samples have a reading."""
    places = np.flatnonzero(~np.isnan(columns[0]))
    values = np.zeros((len(places), 6))
    for i, column in enumerate(columns):
        values[:, i] = column[places] if np.ndim(column) else column
    return kind, places, values


def other_readings(
    count: int,
    vectors: tuple[str, ...] = (),
    speed: ArrayLike | None = None,
    velocity: ArrayLike | None = None,
    measured: Mapping[str, ArrayLike] | None = None,
    references: Mapping[str, ArrayLike] | None = None,
    turn_rate: ArrayLike | None = None,
    fix: ArrayLike | None = None,
    fix_stddev: ArrayLike | None = None,
    heading: ArrayLike | None = None,
) -> list[Readings]:
    if turn_rate is not None and speed is None:
        raise InputError("turn_rate needs speed beside it")
    if fix_stddev is not None and fix is None:
        raise InputError("fix_stddev needs fix beside it")
    found = []
    if speed is not None:
        turn = np.nan if turn_rate is None else as_array("turn_rate", turn_rate, (count,))
        found.append(_readings(ODOMETRY, as_array("speed", speed, (count,)), np.nan, np.nan, 0.0, turn))
    if fix is not None:
        stddev = as_array("fix_stddev", 0.0 if fix_stddev is None else fix_stddev)
        if stddev.shape not in ((), (count,)) or np.any(stddev < 0.0):
            raise InputError(f"fix_stddev must be a number or have the shape ({count},), and must not be negative")
        found.append(_readings(FIX, *as_array("fix", fix, (count, 3)).T, stddev))
    if velocity is not None:
        found.append(_readings(VELOCITY, *as_array("velocity", velocity, (count, 3)).T))
    if heading is not None:
        found.append(_readings(HEADING, as_array("heading", heading, (count,))))
    for argument, kind, arrays in (("references", REFERENCE, references), ("measured", VECTOR, measured)):
        if not isinstance(arrays, Mapping | None):
            raise InputError(f"{argument} must map the names in 'vectors' to arrays, as in {{'sun': rows}}")
        for name, rows in (arrays or {}).items():
            if name not in vectors:
                raise InputError(f"there is no vector '{name}'; add it to the parameter 'vectors'")
            found.append(_readings(kind, *as_array(f"{argument}['{name}']", rows, (count, 3)).T, vectors.index(name)))
    return found


def to_events(t: Array, gyro: Array, accel: Array | None, fields: Array, others: Iterable[Readings] = ()) -> Events:
    """Each other reading comes ahead of its sample."""
    others = [_readings(MAG, *fields.T), *others]
    ahead = np.zeros(len(t), np.intp)
    for _, places, _ in others:
        ahead[places] += 1
    slots = np.cumsum(ahead + 1) - 1 - ahead  # the next free one, for each sample
    size = len(t) + int(ahead.sum())
    events = Events(np.empty(size, np.uint8), np.repeat(t, ahead + 1), np.full(size, np.nan), np.empty((size, 6)))
    for kind, places, values in others:
        events.code[slots[places]], events.values[slots[places]] = kind, values
        slots[places] += 1
    events.code[slots] = IMU | GYRO_ONLY * (accel is None)
    events.values[slots, :3], events.values[slots, 3:] = gyro, gyro if accel is None else accel
    return events
