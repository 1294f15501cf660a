"""Sets the motion that was found by its name alone against the IMU, before any of it is used."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from mef_attitude.calibration import agreement, track
from mef_attitude.calibration.agreement import Votes
from mef_attitude.calibration.sensors import Imu
from mef_attitude.core.algebra import GRAVITY
from mef_attitude.core.arguments import Array
from mef_attitude.imu.events import Events
from mef_attitude.intake import kinds
from mef_attitude.recordings.excerpt import Stopwatch
from mef_attitude.recordings.recording import NO_EVENTS, Chunk, Recording
from mef_attitude.recordings.text.log_file import LogFile

WINDOW, LONGEST_STEP = 60.0, 0.5  # s that are judged at a time, and without a sample
ENOUGH = 20  # votes
MOST_WINDOWS = 10  # for a source that is used unless it is contradicted
IN_RADIANS = "fix in radians"
_KINDS = {"fix": kinds.FIX, IN_RADIANS: kinds.FIX, "velocity": kinds.VELOCITY, "speed": kinds.ODOMETRY}
_VAGUE = {
    "speed": "the IMU does not show it to be the body's; if it is the wheels', name it 'wheel speed'",
    "fix": "the IMU does not show them to be a place in degrees or in radians; state the unit, as in 'lat (deg)'",
}


def screen(files: list[LogFile], chunks: Iterable[Chunk], parameters: Mapping[str, Any]) -> list[str]:
    """Takes from `files` what must not be used, and returns a line on each. `chunks` are a reading of their copies."""
    owners = {name: file for file in files for name in file.sensors if name in file.motion.unproven}
    vague = {name for name, file in owners.items() if name in file.motion.vague}
    votes = dict.fromkeys([*owners, *[IN_RADIANS] * ("fix" in vague)], Votes())
    for number, (events, t) in enumerate(_windows(chunks, parameters) if owners else ()):
        undecided = [name for name, count in votes.items() if sum(count) < ENOUGH]
        if not undecided or (number >= MOST_WINDOWS and not vague & set(undecided)):
            break
        for name, count in _vote(undecided, events, t, parameters):
            votes[name] = Votes(*np.add(votes[name], count).tolist())
    lines = []
    for name, file in owners.items():
        if name == "fix" and name in vague and votes[IN_RADIANS].is_for() and not votes[name].is_for():
            file.motion.read_in_radians()
            file.notes.append("the fixes agree with the IMU as radians")
        elif votes[name].is_against() or (name in vague and not votes[name].is_for()):
            is_in_doubt = name in vague and (name == "fix" or not votes[name].is_against())
            cause = _VAGUE[name] if is_in_doubt else "that is not the motion that the IMU feels"
            lines.append(f"{file.names_of(name)} in {file.path.name}, since {cause}")
            del file.sensors[name]
    return lines


def _windows(chunks: Iterable[Chunk], parameters: Mapping[str, Any]) -> Iterator[tuple[Events, Array]]:
    """Unbroken stretches, with the time of each gyro sample."""
    stopwatch, events, t = Stopwatch(Recording(dict(parameters))), NO_EVENTS, np.zeros(0)
    for chunk in itertools.chain(chunks, [None]):
        if chunk:
            events, t = Events.join([events, chunk.events]), np.append(t, stopwatch.times(chunk.events))
        t = np.maximum.accumulate(t)
        while len(t) and (not chunk or t[-1] > t[0] + 1.5 * WINDOW):
            count = len(t) if t[-1] <= t[0] + 1.5 * WINDOW else np.searchsorted(t, t[0] + WINDOW)
            count = np.append(np.flatnonzero(np.diff(t[:count]) > LONGEST_STEP) + 1, count)[0]
            end = np.flatnonzero(events.kind == kinds.IMU)[count - 1] + 1
            if t[count - 1] - t[0] > agreement.SPAN:
                yield events[:end], t[:count]
            events, t = events[end:], t[count:]


def _vote(names: list[str], events: Events, t: Array, parameters: Mapping[str, Any]) -> Iterator[tuple[str, Votes]]:
    imu = Imu(events)
    forces = imu.forces_with(parameters)[imu.usable]
    if len(forces) < 0.5 * len(t) or not (strength := np.median(np.linalg.norm(forces, axis=1))):
        return
    felt = (t[imu.usable], imu.rates_with(parameters)[imu.usable], forces * (GRAVITY / strength))
    for name in names:
        readings = track.readings(events, _KINDS[name], t)
        if name == IN_RADIANS:
            readings = track.Series(readings.t, np.degrees(readings.values))
        if name == "speed":
            yield name, agreement.on_speed(*felt, readings)
        elif name == "velocity":
            yield name, agreement.on_velocity(*felt, readings, may_jump=False)
        else:
            yield name, agreement.on_velocity(*felt, track.velocity_of(readings), may_jump=True)
