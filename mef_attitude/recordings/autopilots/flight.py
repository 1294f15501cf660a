"""What PX4's and ArduPilot's logs have in common. The sensors' axes stay forward-right-down."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mef_attitude.core import algebra
from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.imu.events import Events
from mef_attitude.imu.parameters import resolve
from mef_attitude.intake import kinds
from mef_attitude.messages import cdr
from mef_attitude.messages.inputs import ACCEL, GYRO
from mef_attitude.messages.motion import WORST_FIX
from mef_attitude.model.settings import FROM_ENU
from mef_attitude.recordings.recording import Chunk, Options, Recording, to_nanoseconds, topics_among

CHUNK = 16384
FIX_3D = 3  # in both, the least type of fix that has a height
DECIMATED = 2.5  # samples that the autopilot took for each that it logged


@dataclass(frozen=True)
class Readings:
    name: str
    t: Array
    values: Array


@dataclass
class Flight:
    readings: dict[int, Readings]  # by their kind; velocities are north, east, down and σ
    attitude: Readings | None = None  # wxyz, into north-east-down
    platform: str = ""
    places: dict[str, list[float]] = field(default_factory=dict)  # forward, right and down, by parameter
    sample_period: float = math.nan  # of the IMU itself


def check_alone(recording: Recording, paths: list[Path], options: Options) -> None:
    if surplus := [*options.flags(), *topics_among(recording.parameters), *map(str, paths[1:2])]:
        raise InputError(f"an autopilot's log is read alone, and as it is; leave out {', '.join(surplus)}")


def place_of(parameters: Mapping[str, float], *prefixes: str) -> list[float]:
    """Under the first of the names that it has had."""
    prefix = next((prefix for prefix in prefixes if f"{prefix}X" in parameters), "")
    return [float(parameters.get(prefix + axis, 0.0)) if prefix else 0.0 for axis in "XYZ"]


def fill(recording: Recording, flight: Flight) -> None:
    stated = {"platform": flight.platform} if flight.platform else {}
    places = {name: (x, -y, -z) for name, (x, y, z) in flight.places.items() if 0.0 < math.hypot(x, y, z) < 100.0}
    recording.stated = {"mounting": (math.pi, 0.0, 0.0), **stated, **places}
    taken = [
        flight.platform if name == "platform" else name
        for name in (*stated, *places)
        if name not in recording.parameters
    ]
    recording.parameters = recording.stated | recording.parameters
    parameters, imu = resolve(recording.parameters), flight.readings[kinds.IMU]
    wanted = {kinds.IMU: True, kinds.MAG: parameters["use_mag"]}
    used = {
        kind: readings
        for kind, readings in flight.readings.items()
        if len(readings.t) and wanted.get(kind, parameters["use_accel"])
    }
    read = ", ".join(f"{readings.name} ({len(readings.t)} messages)" for readings in used.values())
    recording.sources += [
        f"{read}, by their timestamps and in SI units" + f"; from its settings, {', '.join(taken)}" * bool(taken),
        "its axes as forward-right-down: -p world_frame:=ned gives the autopilot's own angles, "
        "and -p base_frame:=base_link those of ROS's body",
    ]
    step = float(np.median(np.diff(imu.t))) if len(imu.t) > 1 else 0.0
    if step > DECIMATED * flight.sample_period:
        recording.decimation = (flight.sample_period, step)
    recording.samples, recording.frames[kinds.IMU] = len(imu.t), b"imu_link"
    events = Events.join([_events(kind, readings) for kind, readings in reversed(used.items())])
    events = events[np.argsort(events.stamp, kind="stable")]
    chunks = (events[start : start + CHUNK] for start in range(0, len(events), CHUNK))
    recording.chunks = (_chunk(part, flight.attitude, parameters["world_frame"]) for part in chunks)


def _events(kind: int, readings: Readings) -> Events:
    count, width = readings.values.shape
    codes, values = np.full(count, kind, np.uint8), np.pad(readings.values.astype(float), ((0, 0), (0, 6 - width)))
    if kind == kinds.VELOCITY:
        values[:, :3] = values[:, [1, 0, 2]] * (1.0, 1.0, -1.0)
    if kind == kinds.FIX:
        codes[values[:, 3] > math.sqrt(WORST_FIX)] |= kinds.FIRST_ABSENT
    return Events(codes, readings.t, np.full(count, np.nan), values)


def _chunk(events: Events, attitude: Readings | None, world_frame: str) -> Chunk:
    doubles = np.zeros((len(events), cdr.IMU))
    doubles[:, GYRO : GYRO + 3], doubles[:, ACCEL : ACCEL + 3] = events.values[:, :3], events.values[:, 3:]
    if attitude and len(attitude.t):
        latest = np.searchsorted(attitude.t, events.stamp, side="right") - 1
        from_ned = algebra.multiply(FROM_ENU[world_frame], algebra.conjugate(FROM_ENU["ned"]))
        wxyz = np.column_stack(algebra.multiply(from_ned, tuple(attitude.values[latest].T)))
        doubles[:, [3, 0, 1, 2]] = wxyz * (latest >= 0)[:, None]
    return Chunk(events, to_nanoseconds(events.stamp), doubles)
