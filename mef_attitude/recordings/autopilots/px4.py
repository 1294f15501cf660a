"""Reads a PX4 log, through `pyulog`."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.intake import kinds
from mef_attitude.recordings.autopilots.flight import FIX_3D, Flight, Readings, place_of

IMU, ATTITUDE = "sensor_combined", "vehicle_attitude"
MAGS = ("vehicle_magnetometer", IMU)  # old logs have it in the second
RECEIVERS = ("vehicle_gps_position", "sensor_gps")
EXTRAPOLATED = 8  # a type of fix that no satellite backs
# By MAVLink's MAV_TYPE. A VTOL is none of them for long.
PLATFORMS = {1: "fixed_wing", 10: "wheeled", **dict.fromkeys((2, 3, 4, 13, 14, 15, 29, 35, 43), "multirotor")}

Table = dict[str, Any]


def read_flight(path: Path, warnings: list[str]) -> Flight:
    log = _load(path)
    if log.file_corruption:
        warnings.append(f"{path.name} is damaged; what is readable was used")
    tables = {entry.name: entry.data for entry in sorted(log.data_list, key=lambda entry: -entry.multi_id)}
    if "gyro_rad[0]" not in (imu := tables.get(IMU, {})):
        raise InputError(f"{path} holds no {IMU}; log with PX4's default profile")
    values = np.hstack([_vector(imu, "gyro_rad"), _vector(imu, "accelerometer_m_s2")])
    settings = log.initial_parameters
    flight = Flight(
        {kinds.IMU: Readings(IMU, _times(imu), values)},
        platform=PLATFORMS.get(settings.get("MAV_TYPE"), ""),
        places={
            "imu_position": place_of(settings, "EKF2_IMU_POS_"),
            "gnss_antenna": place_of(settings, "EKF2_GPS_POS_", "SENS_GPS0_OFF"),
        },
    )
    if "gyro_integral_dt" in imu:
        period = float(np.median(imu["gyro_integral_dt"]))
        flight.sample_period = (period if period < 1.0 else 1e-6 * period) or np.nan  # old logs have it in seconds
    if name := _first(tables, MAGS, "magnetometer_ga[0]"):
        table = tables[name]
        flight.readings[kinds.MAG] = Readings(f"{name}'s field", _times(table), _vector(table, "magnetometer_ga"))
    if name := _first(tables, RECEIVERS, "vel_n_m_s"):
        flight.readings |= _receiver(name, tables[name])
    if "q[0]" in (table := tables.get(ATTITUDE, {})):
        flight.attitude = Readings(ATTITUDE, _times(table), _vector(table, "q", 4))
    return flight


def _load(path: Path) -> Any:
    try:
        from pyulog import ULog
    except ImportError:
        raise InputError(f"{path} is a PX4 log, which needs pyulog; run 'pip install pyulog'") from None
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return ULog(str(path), [IMU, ATTITUDE, *MAGS, *RECEIVERS])
    except MemoryError:
        raise
    except Exception as error:  # damage shows as whatever the parser trips over
        raise InputError(f"{path} is a PX4 log that is cut off or damaged ({error!r:.100})") from None


def _first(tables: dict[str, Table], names: tuple[str, ...], field: str) -> str | None:
    return next((name for name in names if field in tables.get(name, ())), None)


def _times(table: Table) -> Array:
    return 1e-6 * table["timestamp"]


def _vector(table: Table, field: str, size: int = 3) -> Array:
    return np.column_stack([table[f"{field}[{i}]"] for i in range(size)]).astype(float)


def _receiver(name: str, table: Table) -> dict[int, Readings]:
    t = _times(table)
    fix_type, unknown = table.get("fix_type", np.full(len(t), FIX_3D)), np.zeros(len(t))
    fixed = (fix_type >= FIX_3D) & (fix_type != EXTRAPOLATED)
    valid = fixed & (table.get("vel_ned_valid", 1) != 0)
    stddev = table.get("s_variance_m_s", unknown)  # which is a σ, despite its name
    velocity = np.column_stack([*(table[f"vel_{axis}_m_s"] for axis in "ned"), stddev])
    found = {kinds.VELOCITY: Readings(f"{name}'s velocity", t[valid], velocity[valid])}
    # Since version 1.15 they are degrees and metres.
    for fields in (
        {"latitude_deg": 1.0, "longitude_deg": 1.0, "altitude_msl_m": 1.0},
        {"lat": 1e-7, "lon": 1e-7, "alt": 1e-3},
    ):
        if set(fields) <= set(table):
            place = np.column_stack(
                [*(unit * table[field] for field, unit in fields.items()), table.get("eph", unknown)]
            )
            found[kinds.FIX] = Readings(f"{name}'s fixes", t[fixed], place[fixed])
    return found
