"""Reads text logs, one table or a file a sensor, as one stream of messages in the order of their times."""

import copy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError, MissingFlagsError
from mef_attitude.imu.events import Events
from mef_attitude.imu.parameters import resolve
from mef_attitude.intake import kinds
from mef_attitude.intake.time_units import fault_of_times
from mef_attitude.messages import cdr
from mef_attitude.messages.inputs import ACCEL, GYRO
from mef_attitude.messages.motion import WORST_FIX
from mef_attitude.recordings.recording import Chunk, Options, Recording, to_nanoseconds, topics_among
from mef_attitude.recordings.text import guesses
from mef_attitude.recordings.text.choice import choose_files
from mef_attitude.recordings.text.log_file import NAMES, PLACES, WIDTH, LogFile
from mef_attitude.recordings.text.motion import Fresh

# In the order in which one row gives them.
_KINDS = {
    "fix": kinds.FIX,
    "velocity": kinds.VELOCITY,
    "speed": kinds.ODOMETRY,
    "mag": kinds.MAG,
    "accel": kinds.ACCEL,
    "gyro": kinds.IMU,
}
# The shortest and the longest time between readings, s. Rows that come faster than a sensor are not independent.
_PERIODS = {"fix": (0.045, 2.1), "velocity": (0.045, 2.1), "speed": (0.018, 0.11)}
STALE = 1.0  # s before the first gyro sample


def read_text(recording: Recording, paths: list[Path], options: Options) -> None:
    parameters = resolve(recording.parameters)
    if named := topics_among(parameters):
        raise InputError(f"a text log has no topics; leave out {', '.join(named)}")
    used = {"gyro": True, "mag": parameters["use_mag"], "quat": True}
    wanted = [sensor for sensor in NAMES if used.get(sensor, parameters["use_accel"])]
    # A speed is along the body's forward axis, so somebody must have said which that is.
    if not {"mounting", "platform"} & set(recording.parameters) and "speed" in wanted:
        wanted.remove("speed")
    files = choose_files(paths, options, wanted, recording.skipped)
    if any(file.motion.unproven & set(file.sensors) for file in files):
        from mef_attitude.recordings.text.screening import screen

        recording.skipped += screen(
            files, _chunks(copy.deepcopy(files), Recording({}), parameters["gyro_scale"]), parameters
        )
        files = [file for file in files if file.sensors]
    recording.frames[kinds.IMU], recording.samples = b"imu_link", files[0].table.expected_rows
    recording.sources += [file.describe() for file in files]
    recording.warnings += [f"in {file.path.name}, {file.clocks[0].warning}" for file in files if file.clocks[0].warning]
    for file in files if parameters["use_accel"] else ():
        for cause, names in file.motion.unused().items():
            recording.skipped.append(f"{', '.join(names[:8])} in {file.path.name}: {cause}")
        if "speed" in file.motion.readings and "speed" not in wanted:
            recording.unused_speed = True
            recording.skipped.append(f"the speed in {file.path.name}, since neither platform nor mounting is given")
    recording.chunks = _chunks(files, recording, parameters["gyro_scale"])


class _Follower:
    """Another sensor's file, read as far as the gyro's time has come."""

    def __init__(self, blocks: Iterator[Array]) -> None:
        self._blocks, self._waiting = blocks, np.empty((0, WIDTH))

    def until(self, time: float) -> Array:
        while not np.any(self._waiting[:, 0] > time) and (block := next(self._blocks, None)) is not None:
            self._waiting = np.vstack([self._waiting, block])
        count = np.searchsorted(np.maximum.accumulate(self._waiting[:, 0]), time, side="right")
        due, self._waiting = self._waiting[:count], self._waiting[count:]
        return due


def _chunks(files: list[LogFile], recording: Recording, gyro_scale: float) -> Iterator[Chunk]:
    followers = [_Follower(file.blocks()) for file in files[1:]]
    overlaps = [False] * len(followers)
    held = np.full(WIDTH, np.nan)  # the latest accelerometer, gravity and orientation
    read = {sensor for file in files for sensor in file.sensors}
    fresh = {sensor: Fresh(*periods) for sensor, periods in _PERIODS.items() if sensor in read}
    for number, own in enumerate(files[0].blocks()):
        if number == 0:
            _check_times(files[0], own[~np.isnan(own[:, PLACES["gyro"]]).all(axis=1)], gyro_scale)
        latest = np.maximum.accumulate(own[:, 0])
        others = [follower.until(latest[-1]) for follower in followers]
        overlaps = [
            seen or bool(np.any(block[:, 0] >= own[0, 0])) for seen, block in zip(overlaps, others, strict=True)
        ]
        keys = [np.searchsorted(latest, block[:, 0]) for block in others] + [np.arange(len(own))]
        rows = np.vstack([*others, own])
        order = np.argsort(np.concatenate(keys), kind="stable")
        rows, in_gyro_file = rows[order], order >= len(rows) - len(own)
        if number == 0:  # a phone begins with the last fix that it remembers, from wherever that was
            rows[rows[:, 0] < own[0, 0] - STALE, PLACES["fix"].start :] = np.nan
        if "gravity" in read:
            gravity = PLACES["gravity"]
            rows[:, PLACES["accel"]] += _hold(rows, ~np.isnan(rows[:, gravity.start]), held, gravity)
        try:
            yield _to_chunk(rows, in_gyro_file, held, fresh)
        except GeneratorExit:  # an excerpt ends early, and the other files may begin later
            overlaps = [True] * len(followers)
            break
    for file in (file for file, seen in zip(files[1:], overlaps, strict=True) if not seen):
        if file.is_needed:
            raise InputError(f"the times in {file.path} do not overlap the gyro's; check their units, or leave it out")
        recording.skipped.append(f"{file.path.name}, whose times do not overlap the gyro's")
    for file in files:
        recording.unreadable += file.unreadable()
        if file.untimed:
            recording.skipped.append(f"{file.untimed} rows of {file.path.name} with no time")


def _check_times(file: LogFile, rows: Array, gyro_scale: float) -> None:
    clock, fault = file.clocks[0], fault_of_times(rows[:, 0], gyro_scale * rows[:, PLACES["gyro"]])
    if 0.0 < clock.step < 1e-5:
        fault = f"steps by {clock.step:.3g} s, which is no IMU's period"
    if fault:
        cause = f"in {file.path}, the time from {clock.description} {fault}; check --time-unit or --rate"
        if len(clock.columns) != 1 or clock.moments or not clock.step:
            raise InputError(cause)
        raise MissingFlagsError(cause, ["--time-unit", guesses.time_unit(clock.step / clock.factors[0])])


def _to_chunk(rows: Array, in_gyro_file: Any, held: Array, fresh: dict[str, Fresh]) -> Chunk:
    """Each row gives a message for each sensor that it holds."""
    has: dict[str, Any] = {sensor: ~np.isnan(rows[:, place]).all(axis=1) for sensor, place in PLACES.items()}
    is_sample = in_gyro_file & (has["gyro"] | ~np.any(list(has.values()), axis=0))
    gives = has | {"accel": has["accel"] & ~is_sample, "gyro": is_sample}
    gives |= {sensor: finder.among(rows[:, 0], rows[:, PLACES[sensor]]) for sensor, finder in fresh.items()}
    row, which = np.nonzero(np.column_stack([gives[sensor] for sensor in _KINDS]))
    codes, values = np.array(list(_KINDS.values()), np.uint8)[which], np.zeros((len(row), 6))
    for i, place in enumerate(PLACES[sensor] for sensor in _KINDS):
        values[which == i, : place.stop - place.start] = rows[row[which == i], place]
    values[codes == kinds.IMU, 3:] = rows[is_sample, PLACES["accel"]]
    values[codes == kinds.ODOMETRY, 4] = np.nan  # no rate of turn
    codes[(codes == kinds.FIX) & (values[:, 3] > np.sqrt(WORST_FIX))] |= kinds.FIRST_ABSENT
    codes[(codes == kinds.IMU) & ~has["accel"][row]] |= kinds.GYRO_ONLY
    doubles = np.zeros((len(row), cdr.IMU))
    doubles[:, GYRO : GYRO + 3] = values[:, :3]
    doubles[:, ACCEL : ACCEL + 3] = _hold(rows, has["accel"], held, PLACES["accel"])[row]
    doubles[:, [3, 0, 1, 2]] = _hold(rows, has["quat"], held, PLACES["quat"])[row]
    time = rows[row, 0]
    return Chunk(Events(codes, time, np.full(len(row), np.nan), values), to_nanoseconds(time), doubles)


def _hold(rows: Array, has: Any, held: Array, place: slice) -> Array:
    """Each row's latest reading. `held` carries it from block to block."""
    readings = np.vstack([held[place], rows[has, place]])
    held[place] = readings[-1]
    return readings[np.cumsum(has)]
