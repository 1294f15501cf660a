"""`mef-attitude replay` on PX4's and ArduPilot's logs, written here after the formats' specifications."""

import re
import struct

import numpy as np
import pytest
from support import assert_refused, read_csv, tilt_error, total_error, turned

from mef_attitude import Flag
from mef_attitude.imu.events import Events
from mef_attitude.intake import kinds
from mef_attitude.recordings.opening import open_recording
from mef_attitude.recordings.recording import Options
from mef_attitude.simulation import drone_run, fix_readings, gnss_readings

RUN = drone_run(30.0, 0.02, yaw=2.0, mounting=(np.pi, 0.0, 0.0))
IN_NED = turned(180.0, 0.0, 90.0) * RUN.truth
READ, VELOCITY, FIXES = RUN.t[::10], gnss_readings(RUN)[::10], fix_readings(RUN, 5.0, 0.3)[::10]
FIX_TYPE = np.where(READ < 2.0, 2, 3)
EXTRAPOLATED = 8
BOOT = 5.0  # s before the first sample


def ulog(tables, settings):
    """Of {topic: (times, {field: values})}."""

    def record(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    parts, rows = [b"ULog\x01\x125\x01" + bytes(8)], []
    for name, (_, fields) in tables.items():
        kinds = "".join(f"double{f'[{v.shape[-1]}]' * (v.ndim > 1)} {field};" for field, v in fields.items())
        parts.append(record(b"F", f"{name}:uint64_t timestamp;{kinds}".encode()))
    for name, value in settings.items():
        key, form = (f"int32_t {name}", "<i") if isinstance(value, int) else (f"float {name}", "<f")
        parts.append(record(b"P", bytes([len(key)]) + key.encode() + struct.pack(form, value)))
    for number, (name, (t, fields)) in enumerate(tables.items()):
        parts.append(record(b"A", struct.pack("<BH", 0, number) + name.encode()))
        for time, values in zip(t, np.column_stack(list(fields.values())).astype("<f8"), strict=True):
            rows.append((time, record(b"D", struct.pack("<HQ", number, round(1e6 * (time + BOOT))) + values.tobytes())))
    return b"".join(parts + [row for _, row in sorted(rows)])


def px4(new=False, every=1):
    latitude, longitude, altitude = FIXES.T
    place = {"lat": 1e7 * latitude, "lon": 1e7 * longitude, "alt": 1e3 * altitude}
    if new:
        place = {"latitude_deg": latitude, "longitude_deg": longitude, "altitude_msl_m": altitude}
    velocity = {"vel_n_m_s": VELOCITY[:, 1], "vel_e_m_s": VELOCITY[:, 0], "vel_d_m_s": -VELOCITY[:, 2]}
    imu = {"gyro_rad": RUN.gyro, "accelerometer_m_s2": RUN.accel, "gyro_integral_dt": np.full(len(RUN.t), 20_000)}
    tables = {
        "sensor_combined": (RUN.t[::every], {name: values[::every] for name, values in imu.items()}),
        "vehicle_gps_position": (READ, {**place, **velocity, "fix_type": np.where(READ < 1.0, EXTRAPOLATED, FIX_TYPE)}),
        "vehicle_attitude": (RUN.t, {"q": np.roll(IN_NED.as_quat(), 1, axis=1)}),
    }
    return ulog(tables, {"MAV_TYPE": 2, **{f"EKF2_GPS_POS_{axis}": 0.015625 for axis in "XYZ"}})


def dataflash(tables):
    """Of {name: (format, columns, rows)}. A row's first number orders it."""
    codes = {"Q": "Q", "I": "I", "B": "B", "f": "f", "L": "i", "N": "16s", "Z": "64s"}
    parts = [
        b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", 128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
    ]
    rows = []
    for number, (name, (form, columns, table)) in enumerate(tables.items()):
        layout = struct.Struct("<" + "".join(codes[code] for code in form))
        described = (number, layout.size + 3, name.encode(), form.encode(), columns.encode())
        parts.append(b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *described))
        for order, *row in table:
            values = (round(value) if code in "QIBL" else value for code, value in zip(form, row, strict=True))
            rows.append((order, b"\xa3\x95" + bytes([number]) + layout.pack(*values)))
    return b"".join(parts + [row for _, row in sorted(rows, key=lambda row: row[0])])


def ardupilot(new=True):
    """An old log counts in ms, and has no second IMU among the first's messages."""
    clock, code, tick = ("TimeUS", "Q", 1e6) if new else ("TimeMS", "I", 1e3)

    def timed(t, *columns):
        return np.column_stack([t, tick * (t + BOOT), *columns]).tolist()

    east, north, up = VELOCITY.T
    gps = (
        FIX_TYPE,
        1e7 * FIXES[:, :2],
        FIXES[:, 2],
        np.hypot(east, north),
        np.degrees(np.arctan2(east, north)) % 360,
        -up,
    )
    receiver, imu = "Status,Lat,Lng,Alt,Spd,GCrs,VZ", "GyrX,GyrY,GyrZ,AccX,AccY,AccZ"
    both = timed(RUN.t, 0 * RUN.t, RUN.gyro, RUN.accel) + timed(RUN.t, 1 + 0 * RUN.t, -RUN.gyro, RUN.accel)
    antenna = [(-1, f"GPS{'1_POS' if new else '_POS1'}_{axis}".encode(), 0.015625) for axis in "XYZ"]
    return dataflash(
        {
            "PARM": ("Nf", "Name,Value", antenna),
            "MSG": ("Z", "Message", [(-1, b"ArduCopter V4.5.1" if new else b"APM:Copter V3.3")]),
            "IMU": ("QBffffff", f"TimeUS,I,{imu}", both)
            if new
            else ("Iffffff", f"TimeMS,{imu}", timed(RUN.t, RUN.gyro, RUN.accel)),
            "GPS": (
                f"{code}BLLffffI",
                f"{clock if new else 'T'},{receiver},{'GMS' if new else 'TimeMS'}",
                timed(READ, *gps, 6e8 + 1e3 * READ),
            ),
            "ATT": (f"{code}fff", f"{clock},Roll,Pitch,Yaw", timed(RUN.t, IN_NED.as_euler("xyz", degrees=True))),
        }
    )


LOGS = {"PX4": px4, "PX4 1.15": lambda: px4(True), "ArduPilot": ardupilot, "ArduPilot 3": lambda: ardupilot(False)}


@pytest.fixture(params=LOGS)
def log(request, tmp_path):
    pytest.importorskip("pyulog" if "PX4" in request.param else "pymavlink")
    (tmp_path / "flight").write_bytes(LOGS[request.param]())
    return tmp_path / "flight"


def test_the_vehicle_and_what_the_receiver_gives_with_a_3d_fix_are_read_in_ros_axes(log):
    with open_recording([log], {}, Options()) as recording:
        events = Events.join([chunk.events for chunk in recording.chunks])
    assert recording.parameters["platform"] == "multirotor"
    assert recording.parameters["gnss_antenna"] == (0.015625, -0.015625, -0.015625)
    for kind, expected, tolerance in ((kinds.VELOCITY, VELOCITY, 1e-5), (kinds.FIX, FIXES, 1e-7)):
        np.testing.assert_allclose(events.stamp[events.kind == kind], READ[FIX_TYPE == 3] + BOOT, atol=1e-6)
        np.testing.assert_allclose(events.values[events.kind == kind, :3], expected[FIX_TYPE == 3], 1e-7, tolerance)


def test_a_flight_gives_the_sensors_attitude_with_no_flags(cli, tmp_path, log):
    code, out, err = cli("replay", log, "-o", tmp_path / "out.csv")
    assert code == 0 and "Tilt is 0." in out and "Warning" not in out, out + err
    table, rotation = read_csv(tmp_path / "out.csv")
    assert int(table["flags"][-1]) & Flag.HEADING_OBSERVED and total_error(rotation, RUN.truth)[-1] < 3.0
    assert tilt_error(rotation, RUN.truth)[250:].max() < 2.0


def test_a_decimated_log_is_called_that_and_nothing_else(cli, tmp_path):
    pytest.importorskip("pyulog")
    (tmp_path / "flight.ulg").write_bytes(px4(every=40))
    warnings = re.findall("Warning: (.*)", cli("replay", tmp_path / "flight.ulg", "-o", tmp_path / "out.csv")[1])
    assert "decimated: it holds one sample of 20 ms in every 800 ms" in warnings[0]
    assert all("samples were lost" in warning for warning in warnings[1:])


def test_a_damaged_ardupilot_log_gets_one_warning_and_one_with_no_imu_one_line(capfd, tmp_path):
    from mef_attitude.cli.main import main

    pytest.importorskip("pymavlink")
    content, log = ardupilot(), tmp_path / "flight.bin"
    log.write_bytes(content[:50_000] + bytes(3000) + content[53_000:-7])
    assert main(["replay", str(log), "-o", str(tmp_path / "out.csv")]) == 0
    out, err = capfd.readouterr()
    assert out.count("is damaged") == 1 and "bad" not in out and not err
    log.write_bytes(content[:89])
    assert_refused((main(["replay", str(log), "-o", str(tmp_path / "no.csv")]), *capfd.readouterr()), "no IMU messages")
