"""Reads ArduPilot's DataFlash log, through `pymavlink`."""

import os
import re
import sys
import tempfile
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.spatial.transform import Rotation

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.intake import kinds
from mef_attitude.recordings.autopilots.flight import FIX_3D, Flight, Readings, place_of

FIELDS = {
    "IMU": ("GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ"),
    "MAG": ("MagX", "MagY", "MagZ"),
    "GPS": ("Status", "Lat", "Lng", "Alt", "Spd", "GCrs", "VZ"),
    "GPA": ("HAcc", "SAcc", "VV"),
    "ATT": ("Roll", "Pitch", "Yaw"),
}
SLOWEST_LOOP = 50.0  # Hz
BOAT = 2.0  # a Rover's FRAME_CLASS
_DAMAGE = re.compile("bad header|bad bytes|unknown msg type|Failed to parse", re.IGNORECASE)


class _Log:
    """The first sensor of each kind, as a time and its `FIELDS`; NaN for those that this version lacks."""

    def __init__(self, reader: Any) -> None:
        self.settings: dict[str, float] = {}
        self.firmware = ""
        numbers = {name: array("d") for name in FIELDS}
        while (message := reader.recv_match(type=[*FIELDS, "PARM", "MSG"])) is not None:
            name, has = message.get_type(), message.fmt.colhash
            if name == "PARM":
                self.settings[message.Name] = message.Value
            elif name == "MSG":
                found = re.match(r"(?:Ardu|APM:)(Copter|Plane|Rover)", str(message.Message))
                self.firmware = found[1] if found else self.firmware
            elif "I" not in has or message.I == 0:
                # In an old GPS message, TimeMS is the time of the week, and T the autopilot's.
                clock = "TimeUS" if "TimeUS" in has else "T" if name == "GPS" else "TimeMS"
                if clock in has:
                    numbers[name].append(getattr(message, clock) * (1e-6 if clock == "TimeUS" else 1e-3))
                    numbers[name].extend(getattr(message, field) if field in has else np.nan for field in FIELDS[name])
        tables = {name: np.reshape(values, (-1, 1 + len(FIELDS[name]))) for name, values in numbers.items()}
        self.readings = {name: Readings(name, table[:, 0], table[:, 1:]) for name, table in tables.items()}

    @property
    def platform(self) -> str:
        if self.firmware == "Plane":
            return "" if self.settings.get("Q_ENABLE") else "fixed_wing"  # a VTOL is neither kind for long
        if self.firmware == "Rover":
            return "" if self.settings.get("FRAME_CLASS") == BOAT else "wheeled"
        return "multirotor" if self.firmware else ""


def read_flight(path: Path, warnings: list[str]) -> Flight:
    log = _load(path, warnings)
    readings, settings = log.readings, log.settings
    if not len(readings["IMU"].t):
        raise InputError(f"{path} holds no IMU messages; set their bit in LOG_BITMASK")
    angles = readings["ATT"]
    known = np.isfinite(angles.values).all(axis=1)
    xyzw = Rotation.from_euler("xyz", angles.values[known], degrees=True).as_quat() if known.any() else np.zeros((0, 4))
    return Flight(
        {kinds.IMU: readings["IMU"], kinds.MAG: readings["MAG"], **_receiver(readings["GPS"], readings["GPA"])},
        Readings("ATT", angles.t[known], np.roll(xyzw, 1, axis=1)),
        log.platform,
        {"imu_position": place_of(settings, "INS_POS1_"), "gnss_antenna": place_of(settings, "GPS1_POS_", "GPS_POS1_")},
        1.0 / max(settings.get("SCHED_LOOP_RATE", 0.0), SLOWEST_LOOP),
    )


def _receiver(gps: Readings, accuracy: Readings) -> dict[int, Readings]:
    fixed = gps.values[:, 0] >= FIX_3D
    t, (_, latitude, longitude, altitude, speed, course, down) = gps.t[fixed], gps.values[fixed].T
    stated: Array = np.vstack([(0.0, 0.0, 1.0), accuracy.values])[np.searchsorted(accuracy.t, t, side="right")]
    place_stddev, speed_stddev = np.nan_to_num(stated[:, :2]).T
    north, east = speed * np.cos(np.radians(course)), speed * np.sin(np.radians(course))
    velocity = np.column_stack([north, east, np.where(stated[:, 2] == 0.0, np.nan, down), speed_stddev])
    return {
        kinds.VELOCITY: Readings("GPS's velocity", t, velocity),
        kinds.FIX: Readings("GPS's fixes", t, np.column_stack([latitude, longitude, altitude, place_stddev])),
    }


def _load(path: Path, warnings: list[str]) -> _Log:
    try:
        from pymavlink.DFReader import DFReader_binary
    except ImportError:
        raise InputError(f"{path} is an ArduPilot log, which needs pymavlink; run 'pip install pymavlink'") from None
    try:
        with _complaints() as complaints:
            reader = DFReader_binary(str(path), zero_time_base=True)
            with reader.filehandle, reader.data_map:
                log = _Log(reader)
            complaints.seek(0)
            if any(map(_DAMAGE.search, complaints)):
                warnings.append(f"{path.name} is damaged; what is readable was used")
    except MemoryError:
        raise
    except Exception as error:  # damage shows as whatever the parser trips over
        raise InputError(f"{path} is an ArduPilot log that is cut off or damaged ({error!r:.100})") from None
    return log


@contextmanager
def _complaints() -> Iterator[IO[str]]:
    """Catches what pymavlink prints, from C too: a line for every damaged byte."""
    sys.stderr.flush()
    with tempfile.TemporaryFile("a+", errors="replace") as file, redirect_stdout(file), redirect_stderr(file):
        terminal = os.dup(2)
        os.dup2(file.fileno(), 2)
        try:
            yield file
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)
