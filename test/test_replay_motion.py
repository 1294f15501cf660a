"""`mef-attitude replay` on text logs that hold the motion too, and on whole exports of a phone."""

import re
import shlex

import numpy as np
import pytest
from support import assert_refused, read_csv, tilt_error, total_error

from mef_attitude.imu.events import Events
from mef_attitude.imu.health import NOTICES
from mef_attitude.intake import kinds
from mef_attitude.recordings.opening import open_recording
from mef_attitude.recordings.recording import Options
from mef_attitude.simulation import fix_readings, rover_run

RUN = rover_run(26.0, 0.04, 8.0, yaw=2.0)
FIXES = fix_readings(RUN, 25.0, 0.05)
EAST, NORTH, UP = RUN.velocity.T
SPEED, COURSE = np.hypot(EAST, NORTH), np.degrees(np.arctan2(EAST, NORTH)) % 360.0
PLACE = dict(zip(("latitude", "longitude", "altitude"), FIXES.T, strict=True))
EVERY = 5  # rows for which a reading is repeated


def write(path, columns):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.column_stack(list(columns.values())), "%.10f", ",", header=",".join(columns), comments="")
    return path


def table(tmp_path, motion, accel=RUN.accel):
    names = (f"{sensor}{axis} ({unit})" for sensor, unit in (("g", "rad/s"), ("a", "m/s2")) for axis in "xyz")
    held = {name: values[np.arange(len(RUN.t)) // EVERY * EVERY] for name, values in motion.items()}
    return write(
        tmp_path / "log.csv", {"t (s)": RUN.t, **dict(zip(names, [*RUN.gyro.T, *accel.T], strict=True)), **held}
    )


def read(path, **given):
    with open_recording([path], given, Options()) as recording:
        return Events.join([chunk.events for chunk in recording.chunks]), " ".join(recording.skipped)


@pytest.mark.parametrize(
    ("motion", "kind", "expected"),
    [
        ({"GPS Lat": FIXES[:, 0], "gps_lng": FIXES[:, 1], "Alt (ft)": FIXES[:, 2] / 0.3048}, kinds.FIX, FIXES),
        ({"Speed (km/h)": 3.6 * SPEED, "Course (deg)": COURSE}, kinds.VELOCITY, RUN.velocity[:, :2]),
        ({"sog_knots": SPEED * 3.6 / 1.852, "cog [rad]": np.radians(COURSE)}, kinds.VELOCITY, RUN.velocity[:, :2]),
        ({"vel_n_m_s": NORTH, "vel_e_m_s": EAST, "vel_d_m_s": -UP}, kinds.VELOCITY, RUN.velocity),
        ({"speed (mph)": RUN.speed * 3.6 / 1.609344}, kinds.ODOMETRY, RUN.speed[:, None]),
    ],
    ids=range(5),
)
def test_motion_columns_are_read_in_si_units_and_each_reading_once(tmp_path, motion, kind, expected):
    events, skipped = read(table(tmp_path, motion), platform="wheeled")
    rows = np.round(events.stamp[events.kind == kind] / 0.04).astype(int)
    moving = rows[RUN.t[rows] > 6.0]
    assert not skipped and len(moving) >= 100 and (kind == kinds.ODOMETRY or not np.any(moving % EVERY))
    np.testing.assert_allclose(
        events.values[events.kind == kind, : expected.shape[1]], expected[rows // EVERY * EVERY], atol=1e-7
    )


@pytest.mark.parametrize(
    "motion",
    [
        {"speed": SPEED, "course": COURSE},
        {"vel_x (m/s)": EAST, "vel_y (m/s)": NORTH},
        {"lat": 100.0 * FIXES[:, 0], "lon": 100.0 * FIXES[:, 1]},
        {"speed (m/s)": SPEED},
    ],
    ids=["no unit", "unknown axes", "not degrees", "no mounting"],
)
def test_motion_that_is_in_doubt_is_named_and_not_used(tmp_path, motion):
    events, skipped = read(table(tmp_path, motion))
    assert set(events.kind) == {kinds.IMU} and next(iter(motion)).split()[0] in skipped


GUSTS = 4.0 + np.sin(1.1 * RUN.t) + np.sin(0.7 * RUN.t)


@pytest.mark.parametrize(
    "motion",
    [
        {"speed (m/s)": GUSTS},
        {"wheel speed (m/s)": 3.6 * RUN.speed},
        {"speed (m/s)": GUSTS, "direction (deg)": 200.0 + 20.0 * np.sin(2.0 * RUN.t)},
        {"lat": RUN.accel[:, 1] / 9.8, "long": RUN.accel[:, 0] / 9.8},
        {"latitude": 45.0 + 1e-5 * RUN.t, "longitude": 7.0 + 0.0 * UP},
    ],
    ids=["wind", "another unit", "wind with its direction", "accelerations", "a target"],
)
def test_motion_that_the_imu_does_not_feel_is_named_and_left_out(tmp_path, motion):
    events, skipped = read(table(tmp_path, motion), platform="wheeled")
    assert set(events.kind) == {kinds.IMU} and skipped.startswith(f"{', '.join(motion)} in log.csv, since")


def test_fixes_in_radians_are_read_so_and_those_of_a_simulators_origin_are_not(tmp_path):
    for written, meant in ((np.radians(FIXES), FIXES), (FIXES - FIXES[0] + 1e-4,) * 2):
        events, skipped = read(table(tmp_path, {"lat": written[:, 0], "lon": written[:, 1]}))
        assert not skipped
        np.testing.assert_allclose(events.values[events.kind == kinds.FIX, :2], meant[::EVERY, :2], atol=1e-7)


@pytest.mark.parametrize(("name", "is_used"), [("speed (m/s)", False), ("wheel speed (m/s)", True)])
def test_where_the_imu_shows_nothing_only_a_plain_name_is_believed(tmp_path, name, is_used):
    path = table(tmp_path, {name: RUN.speed})
    path.write_text("".join(path.read_text().splitlines(True)[:200]))
    events, skipped = read(path, platform="wheeled")
    assert (kinds.ODOMETRY in events.kind) == is_used and ("name it 'wheel speed'" in skipped) != is_used


def test_a_flag_gives_a_speed_its_unit(cli, tmp_path):
    command = (
        "replay",
        table(tmp_path, {"speed": 3.6 * SPEED, "course": COURSE}),
        "-o",
        tmp_path / "out.csv",
        "--force",
    )
    assert "give --speed-unit" in cli(*command)[1] and "Skipped" not in cli(*command, "--speed-unit", "kph")[1]
    assert total_error(read_csv(tmp_path / "out.csv")[1], RUN.truth)[-1] < 5.0


def test_sensorlogs_speed_course_and_accuracy_are_in_the_apps_units(tmp_path):
    imu = {f"gyroRotation{a}": v for a, v in zip("XYZ", RUN.gyro.T, strict=True)}
    imu |= {f"accelerometerAcceleration{a}": -v / 9.80665 for a, v in zip("XYZ", RUN.accel.T, strict=True)}
    parts = {
        "Latitude": FIXES[:, 0],
        "Longitude": FIXES[:, 1],
        "Speed": SPEED,
        "Course": COURSE,
        "HorizontalAccuracy": 4.0 + 0.0 * UP,
    }
    columns = {"gyroTimestamp_sinceReboot": RUN.t, **imu, **{f"location{name}": v for name, v in parts.items()}}
    events, _ = read(write(tmp_path / "log.csv", columns))
    velocity = events[np.flatnonzero(events.kind == kinds.VELOCITY)]
    assert len(velocity) > 100 and set(events.values[events.kind == kinds.FIX, 3]) == {4.0}
    np.testing.assert_allclose(velocity.values[:, 1], np.interp(velocity.stamp, RUN.t, NORTH), atol=1e-6)


@pytest.mark.parametrize("motion", [PLACE, {"speed (m/s)": SPEED, "course (deg)": COURSE}], ids=["fixes", "course"])
def test_the_course_shows_an_accelerometer_that_reads_minus_g_and_the_cure_is_right(cli, tmp_path, motion):
    command = (
        "replay",
        table(tmp_path, motion, -RUN.accel),
        "-o",
        tmp_path / "out.csv",
        "--force",
        "-pplatform:=wheeled",
    )
    (warning,) = re.findall("Warning: (.*)", cli(*command)[1])
    assert "reads -g" in warning and "Warning" not in cli(*command, *shlex.split(warning.partition("; add ")[2]))[1]
    assert total_error(read_csv(tmp_path / "out.csv")[1], RUN.truth)[-100:].max() < 4.0


def export(folder, platform, standardised=False, metadata=True):
    """As the Sensor Logger app writes it."""

    def file(name, columns, rows=slice(None)):
        clock = {"time": 1.7e18 + 1e9 * RUN.t, "seconds_elapsed": RUN.t}
        write(folder / f"{name}.csv", {key: values[rows] for key, values in (clock | columns).items()})

    gravity, sign = RUN.truth.inv().apply([0.0, 0.0, 9.80665]), -1.0 if platform == "ios" and not standardised else 1.0
    vectors = {"Gyroscope": RUN.gyro, "Accelerometer": sign * (RUN.accel - gravity), "Gravity": sign * gravity}
    vectors |= {"GyroscopeUncalibrated": RUN.gyro + 0.1, "WatchGyroscope": RUN.accel}
    for name, rows in (vectors | ({"TotalAcceleration": RUN.accel} if platform == "android" else {})).items():
        file(name, dict(zip("zyx", rows.T[::-1], strict=True)))
    file("Orientation", dict(zip(("qx", "qy", "qz", "qw"), RUN.truth.as_quat().T, strict=True)))
    file("Barometer", {"relativeAltitude": UP, "pressure": UP + 1000.0})
    unknown = {"speed": np.where(RUN.t < 3.0, -1.0, SPEED), "bearing": np.where(SPEED < 2.0, -1.0, COURSE)}
    file("Location", {"horizontalAccuracy": 1.0 + 0.0 * UP, **unknown, **PLACE}, slice(None, None, 25))
    (folder / "Annotation.csv").write_text("")
    if metadata:
        (folder / "Metadata.csv").write_text(
            f"version,platform,standardisation\n3,{platform},{str(standardised).lower()}"
        )
    return folder


@pytest.mark.parametrize(
    "kind", [("android",), ("android", False, False), ("ios",), ("ios", False, False), ("ios", True)], ids=str
)
def test_a_whole_sensor_logger_export_with_its_location(cli, tmp_path, kind):
    folder = export(tmp_path / "phone", *kind)
    code, out, err = cli("replay", *(folder.iterdir() if len(kind) > 1 else [folder]), "-o", tmp_path / "out.csv")
    assert code == 0 and "Warning" not in out.replace(f"Warning: {NOTICES['platform_unset']}", ""), out + err
    rotation = read_csv(tmp_path / "out.csv")[1]
    assert tilt_error(rotation, RUN.truth)[100] < 0.5 and total_error(rotation, RUN.truth)[-1] < 8.0


def test_a_phones_metadata_is_read_as_a_spreadsheet_saves_it(tmp_path):
    file = export(tmp_path / "phone", "ios", standardised=True) / "Metadata.csv"
    file.write_text("sep=;\nMy drive\n" + file.read_text().replace(",", ";"))
    events, _ = read(file.parent)
    np.testing.assert_allclose(events.values[events.kind == kinds.ACCEL, :3], RUN.accel, atol=1e-6)


def test_a_dash_in_a_row_of_units_is_no_unit(tmp_path):
    names, *rows = (path := table(tmp_path, PLACE)).read_text().splitlines()
    path.write_text("\n".join([names, "s" + ",-" * names.count(","), *rows]))
    assert kinds.FIX in read(path)[0].kind


def test_a_phones_unknown_speed_or_bearing_is_no_reading(tmp_path):
    events, _ = read(export(tmp_path / "phone", "ios"))
    velocities = events[np.flatnonzero(events.kind == kinds.VELOCITY)]
    assert len(velocities) > 15 and velocities.stamp[0] >= 3.0
    np.testing.assert_allclose(velocities.values[:, 0], np.interp(velocities.stamp, RUN.t, EAST), atol=1e-6)


def test_the_fix_that_a_phone_remembers_from_before_is_left_out(tmp_path):
    location = export(tmp_path / "phone", "ios") / "Location.csv"
    head, *rows = location.read_text().splitlines()
    location.write_text("\n".join([head, "1.6999997e18,-300,5,0,0,46,8,0", *rows]))
    events, _ = read(location.parent)
    assert events.values[events.kind == kinds.FIX, 0].max() < 45.1


def test_a_file_that_the_attitude_can_do_without_is_no_reason_to_refuse(cli, tmp_path):
    folder = export(tmp_path / "phone", "android")
    write(folder / "Location.csv", {"time (s)": RUN.t + 1e6, **PLACE})
    write(folder / "Orientation.csv", dict(zip(("qx", "qy", "qz", "qw"), RUN.truth.as_quat().T, strict=True)))
    code, out, _ = cli("replay", folder, "-o", tmp_path / "out.csv")
    assert code == 0 and "Skipped Location.csv" in out and "Skipped Orientation.csv" in out
    for name in ("TotalAcceleration", "Gravity"):
        (folder / f"{name}.csv").unlink()
    assert_refused(cli("replay", folder, "-o", tmp_path / "no.csv"), "record the acceleration with gravity")
