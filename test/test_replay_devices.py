"""`mef-attitude replay` on the files of particular programs and devices: the right clock, and one question at most."""

import re
import shlex

import numpy as np
import pytest
from support import assert_refused, read_csv, total_error, turned

from mef_attitude import estimate
from mef_attitude.recordings.text import lines
from mef_attitude.simulation import imu_run

T = np.arange(250) / 125.0
RUN = imu_run(T, np.outer(np.sin(0.5 * np.pi * T) * (T > 0.4), (0.5, -0.2, 0.9)), start=turned(10.0, 5.0))
EXPECTED = estimate(RUN.t, RUN.gyro, RUN.accel, compiled=False).rotation
SI = "gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s2),ay (m/s2),az (m/s2)"
ACCEL = ",".join(SI.split(",")[3:])
ZEROS = ",".join(["0.0"] * 9)


def cells(values, separator=","):
    return separator.join(f"{value:.8f}" for value in values)


def log(head, row):
    """`row` takes the sample's number, its time, its gyro and its accelerometer."""
    return (
        head
        + "\n" * bool(head)
        + "".join(row(i, *sample) + "\n" for i, sample in enumerate(zip(T, RUN.gyro, RUN.accel, strict=True)))
    )


def ns(t):
    return round(1e9 * t)


def of_day(t):
    return f"23:59:{59 + t:06.3f}" if t < 1.0 else f"00:00:{t - 1:06.3f}"


def ros_names(prefix, dot):
    return ",".join(
        f"{prefix}{field}{dot}{axis}" for field in ("angular_velocity", "linear_acceleration") for axis in "xyz"
    )


FILES = {
    "rostopic echo -p, played slowly": log(
        f"%time,field.header.seq,field.header.stamp,field.header.frame_id,{ros_names('field.', '.')}",
        lambda i, t, g, a: f"{16 * 10**17 + ns(3 * t)},{i},{16 * 10**17 + ns(t)},imu,{cells([*g, *a])}",
    ),
    "rostopic echo -p, stamped since boot": log(
        f"%time,field.header.stamp,{ros_names('field.', '.')}",
        lambda i, t, g, a: f"{16 * 10**17 + ns(2 * t)},{ns(70 + t)},{cells([*g, *a])}",
    ),
    **{
        f"the note {note}": log(f"t (s),{SI},note", lambda i, t, g, a, note=note: f"{t},{cells([*g, *a])},{note}")
        for note in ('"4 m, 5 s, 6 kg, 7 V"', '"a;1;2;3;4;5;6;7;8;9;b"', "lap 1 of 2 at 3 m", "left -> right")
    },
    "a time that is called a date": log(
        f"Datum,{SI}", lambda i, t, g, a: f"2024-03-01 10:00:{t:06.3f},{cells([*g, *a])}"
    ),
    "rostopic echo -p with zero stamps": log(
        f"%time,field.header.stamp,{ros_names('field.', '.')}",
        lambda i, t, g, a: f"{16 * 10**17 + ns(t)},0,{cells([*g, *a])}",
    ),
    "ros2 topic echo --csv": log(
        "",
        lambda i, t, g, a: f"{16 + int(t)},{ns(t % 1)},,0.0,0.0,0.0,1.0,{ZEROS},{cells(g)},{ZEROS},{cells(a)},{ZEROS}",
    ),
    "bagpy": log(
        f"Time,header.seq,header.stamp.secs,header.stamp.nsecs,header.frame_id,{ros_names('', '.')},"
        "orientation_covariance",
        lambda i, t, g, a: (
            f'{1.6e9 + 2 * t:.4f},{i},{16 * 10**8 + int(t)},{ns(t % 1)},imu,{cells([*g, *a])},"(0.0, 0.0)"'
        ),
    ),
    "PlotJuggler with other topics": log(
        f"__time,/gps/header/stamp,/odom/twist/twist/angular/x,/imu/data_raw/header/stamp,"
        f"{ros_names('/imu/data_raw/', '/')},{ros_names('/imu/data/', '/')}",
        lambda i, t, g, a: f"{2 * t:.4f},,,{1.6e9 + t:.4f},{cells([*g, *a])},,,,,,\n{2 * t},{t},0.5,,,,,,,{',1' * 6}",
    ),
    "seconds and microseconds": log(
        f"secs,usecs,{SI}", lambda i, t, g, a: f"{int(t)},{ns(t % 1) // 1000},{cells([*g, *a])}"
    ),
    "a coarse clock first": log(
        f"time (s),uptime_ms time,{SI}", lambda i, t, g, a: f"{int(t)},{8 * i},{cells([*g, *a])}"
    ),
    "arrival time first": log(
        f"host time (s),timestamp (us),{SI}", lambda i, t, g, a: f"{1.3 * t},{8000 * i},{cells([*g, *a])}"
    ),
    "milliseconds since 1970": log(f"timestamp,{SI}", lambda i, t, g, a: f"{17 * 10**11 + 8 * i},{cells([*g, *a])}"),
    "times of day over midnight": log(f"Time,{SI}", lambda i, t, g, a: f"{of_day(t)},{cells([*g, *a])}"),
    "the Arduino IDE's stamps": log(f"23:59:58.000 -> {SI}", lambda i, t, g, a: f"{of_day(t)} -> {cells([*g, *a])}"),
    "a cut-off before the rate": log(
        f"# LPF cutoff frequency: 20 Hz\n# ODR: 0.125 kHz\n{SI}", lambda i, t, g, a: cells([*g, *a])
    ),
    "a counter in steps of two": log(
        f"# Sample rate: 125 Hz\nCounter,{SI}", lambda i, t, g, a: f"{2 * i},{cells([*g, *a])}"
    ),
    "stray quotes": log(
        f"t (s),{SI},note", lambda i, t, g, a: f"{t},{cells([*g, *a])}," + {40: '"from', 200: 'to"'}.get(i, "")
    ),
    **{
        f"Movella DOT in ticks of {tick} s": log(
            "DeviceTag:,B\nOutputRate:,125Hz\n\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z",
            lambda i, t, g, a, tick=tick: (
                f"{i},{(2**32 - 5000 + round(t / tick)) % 2**32},{cells([*a, *np.degrees(g)])}"
            ),
        )
        for tick in (1e-6, 1e-4)
    },
    "iOS SensorLog": log(
        "locationTimestamp_since1970(s),accelerometerAccelerationX(G),accelerometerAccelerationY(G),"
        "accelerometerAccelerationZ(G),gyroTimestamp_sinceReboot(s),gyroRotationX(rad/s),gyroRotationY(rad/s),gyroRotationZ(rad/s)",
        lambda i, t, g, a: f"{17 * 10**8 + int(t)},{cells(-a / 9.80665)},{90 + t},{cells(g)}",
    ),
    "PX4's CSV": log(
        "timestamp," + ",".join(f"{name}[{i}]" for name in ("gyro_rad", "accelerometer_m_s2") for i in range(3)),
        lambda i, t, g, a: f"{8000 * i},{cells([*g, *a])}",
    ),
    "Gyroflow": log(
        "GYROFLOW IMU LOG\ntscale,0.002\ngscale,0.5\nascale,0.25\nt,gx,gy,gz,ax,ay,az",
        lambda i, t, g, a: f"{4 * i},{cells([*(2 * g), *(4 * a / 9.80665)])}",
    ),
    "Yost": log(
        '# Data format: "%int(ChipTimeUS),'
        + ",".join(f"%float(Raw{s}{a})" for s in ("Gyro", "Accel") for a in "XYZ")
        + '"',
        lambda i, t, g, a: f"{8000 * i},{cells([*g, *(a / 9.80665)])}",
    ),
    "Bosch": log(
        "timestamp[ms];" + ";".join(f"bmi270_{s}_{a}[{u}]" for s, u in (("a", "mg"), ("g", "mDeg")) for a in "xyz"),
        lambda i, t, g, a: f"{8 * i};{cells([*(a / 9.80665e-3), *(1e3 * np.degrees(g))], ';')};",
    ),
    "Physics Toolbox": log(
        "time,gFx,gFy,gFz,ax,ay,az,wx,wy,wz", lambda i, t, g, a: f"{t},{cells(a / 9.80665)},0,0,0,{cells(g)}"
    ),
    "OpenLog Artemis": log(
        "rtcDate,rtcTime,aX,aY,aZ,gX,gY,gZ,",
        lambda i, t, g, a: f"01/02/2000,{of_day(t)},{cells([*(a / 9.80665e-3), *np.degrees(g)])},",
    ),
}
BLACKBOX = {"axisP": "", "rcCommand": "", "gyroADC": " (deg/s)", "accSmooth": ""}
ASKING = {
    "no header": log("", lambda i, t, g, a: f"{8 * i},{cells([*(a / 9.80665), *np.degrees(g)])}"),
    "no units": log("t,gx,gy,gz,ax,ay,az", lambda i, t, g, a: f"{8000 * i},{cells([*g, *a])}"),
    "labels": log(
        "MPU found!",
        lambda i, t, g, a: " ".join(
            f"{n}:{v:.7f}" for n, v in zip(("ax", "ay", "az", "gx", "gy", "gz"), (*a, *g), strict=True)
        ),
    ),
    "a checksum": log("", lambda i, t, g, a: f"$VNYMR,0,0,0,,,,{cells([*a, *g])}*6A".replace(",,,,", ",nan,nan,nan,")),
    "a date, a time and an unknown name for the gyro": log(
        "Date,Time,AccX (g),AccY (g),AccZ (g),AsX (deg/s),AsY (deg/s),AsZ (deg/s)",
        lambda i, t, g, a: f"2024-03-01,10:00:{t:06.3f},{cells([*(a / 9.80665), *np.degrees(g)])}",
    ),
    "a Movella DOT's own recording": log(
        "sep=,\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z",
        lambda i, t, g, a: f"{i},{4 * 10**8 + 8000 * i},{cells([*a, *np.degrees(g)])}",
    ),
    "a blackbox, with its accelerometer in counts": log(
        "time (us)," + ",".join(f"{name}[{i}]{unit}" for name, unit in BLACKBOX.items() for i in range(3)),
        lambda i, t, g, a: f"{8000 * i},{cells([*(40 * g), 2, 0, 1000, *np.degrees(g), *(4096 * a / 9.80665)])}",
    ),
    "rates that are named for their angles": log(
        f"t (s),yaw rate (rad/s),pitch rate (rad/s),roll rate (rad/s),{ACCEL}",
        lambda i, t, g, a: f"{t},{cells([*g[::-1], *a])}",
    ),
    "whole seconds": log(f"time (s),{SI}", lambda i, t, g, a: f"{int(t + 0.5)},{cells([*g, *a])}"),
    "empty columns between spaces": log(
        "// Xsens\nPacketCounter Year Month Acc_X Acc_Y Acc_Z Gyr_X Gyr_Y Gyr_Z",
        lambda i, t, g, a: f"{i}   {cells([*a, *g], ' ')}",
    ),
}


@pytest.fixture
def replay(cli, tmp_path):
    def run(content, *arguments, name="my log.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli("replay", tmp_path / name, "-o", tmp_path / "out.csv", *arguments)

    return run


def assert_right(result, tmp_path):
    code, out, err = result
    assert code == 0, err
    assert total_error(read_csv(tmp_path / "out.csv")[1], EXPECTED).max() < 0.01
    assert "at 125 Hz" in out and "time from" in out and "Warning" not in out


@pytest.mark.parametrize("name", FILES)
def test_ordinary_files_need_no_flags(replay, tmp_path, name):
    assert_right(replay(FILES[name]), tmp_path)


@pytest.mark.parametrize("name", ASKING)
def test_one_message_gives_the_whole_command(replay, cli, tmp_path, name):
    result = replay(ASKING[name])
    assert_refused(result, "run: mef-attitude replay")
    assert "no time" not in result[2] or "Time," not in ASKING[name]
    assert_right(cli(*shlex.split(result[2].partition("run: ")[2].replace("HZ", "125"))[1:]), tmp_path)


@pytest.mark.parametrize(
    ("rate", "unit"),
    [((0.22, 0.0, 0.0), "deg/s"), ((0.0, 0.0, 0.15), "deg/s"), ((0.0, 0.0, 0.8), "rad/s"), ((17.0, 0.0, 0.0), "rad/s")],
)
def test_the_suggested_unit_of_the_gyro_fits_what_gravity_does(replay, rate, unit):
    t = np.arange(400) * (0.002 if rate[0] > 1.0 else 0.02)
    run = imu_run(t, rate, noise=0.3)
    rows = np.column_stack([t, np.degrees(run.gyro) if unit == "deg/s" else run.gyro, run.accel])
    assert f"--gyro-unit {unit}" in replay(f"t (s),gx,gy,gz,{ACCEL}\n" + "\n".join(map(cells, rows)))[2]


@pytest.mark.parametrize("is_level", [True, False])
def test_a_unit_that_the_numbers_do_not_show_is_left_for_the_user(replay, cli, is_level):
    """A gyro in counts; and one in rad/s on a robot that shakes, which could as well be a still one in deg/s."""
    shaking = np.random.default_rng(0).normal(0.0, (0.1, 0.1, 0.1, 1.0, 1.0, 1.0), (len(T), 6)) + (0, 0, 0, 0, 0, 9.8)
    rows = shaking if is_level else np.column_stack([np.round(16.4 * np.degrees(RUN.gyro)), RUN.accel])
    err = replay(f"t (s),gx,gy,gz,{ACCEL}\n" + "\n".join(map(cells, np.column_stack([T, rows]))))[2]
    assert err.endswith("--gyro-unit UNIT\n") and cli(*shlex.split(err.partition("run: ")[2])[1:])[0] == 2


def test_given_columns_keep_the_units_that_the_file_states(replay, tmp_path):
    head = "Zeit [ms]," + ",".join(
        f"{name}{i} [{unit}]" for name, unit in (("Dreh", "°/s"), ("Kraft", "g")) for i in "123"
    )
    content = log(head, lambda i, t, g, a: f"{8 * i},{cells([*np.degrees(g), *(a / 9.80665)])}")
    assert_right(replay(content, "--columns", "t,gx,gy,gz,ax,ay,az"), tmp_path)


def test_a_given_rate_is_of_the_rows_and_is_set_against_the_files_clock(replay, tmp_path):
    assert_right(
        replay(log(f"Counter,{SI}", lambda i, t, g, a: f"{3 * i},{cells([*g, *a])}"), "--rate", "125"), tmp_path
    )
    assert "gives 125 Hz, and not the 50 Hz" in replay(FILES["stray quotes"], "--rate", "50", "--force")[1]


def test_a_stated_rate_may_have_a_thousands_mark(replay):
    assert "at 1250 Hz" in replay(log(f"# Sample rate: 1,250 Hz\n{SI}", lambda i, t, g, a: cells([*g, *a])))[1]


def test_columns_that_are_not_used_are_not_judged(replay, tmp_path):
    content = log(f"t (s),{SI},mx,my,mz,mx raw,my raw,mz raw", lambda i, t, g, a: f"{t},{cells([*g, *a, *a, *a])}")
    assert_refused(replay(content), "mag axis")
    assert_right(replay(content, "-p", "use_mag:=false"), tmp_path)


def test_of_a_phones_two_accelerometers_the_one_with_gravity_is_read(cli, tmp_path):
    (folder := tmp_path / "phone").mkdir()
    readings = {
        "Gyroscope": RUN.gyro,
        "TotalAcceleration": RUN.accel,
        "Accelerometer": RUN.accel - RUN.truth.inv().apply([0, 0, 9.8]),
    }
    for name, rows in readings.items():
        text = log(
            "time,seconds_elapsed,z,y,x",
            lambda i, t, *_, rows=rows: f"{17 * 10**17 + ns(t)},{t},{cells(rows[i, ::-1])}",
        )
        (folder / f"{name}.csv").write_text(text)
    assert_right(cli("replay", folder, "-o", tmp_path / "out.csv"), tmp_path)
    (folder / "TotalAcceleration.csv").unlink()
    (folder / "Accelerometer.csv").rename(folder / "Linear Accelerometer.csv")
    assert_refused(cli("replay", folder, "-o", tmp_path / "again.csv"), "gravity was removed")


def test_a_device_that_is_far_from_our_tilt_draws_a_warning(replay):
    wxyz = np.roll(RUN.truth.as_quat(), 1, axis=1)
    out = replay(log(f"t (s),{SI},qw,qx,qy,qz", lambda i, t, g, a: f"{t},{cells([*g, *-a, *wxyz[i]])}"))[1]
    assert "Warning: the device's own orientation is far" in out and "Only if +z pointed up" in out
    wxyz = np.roll((RUN.truth * turned(90.0)).as_quat(), 1, axis=1)
    out = replay(log(f"t (s),{SI},qw,qx,qy,qz", lambda i, t, g, a: f"{t},{cells([*g, *a, *wxyz[i]])}"), "--force")[1]
    assert "quaternion may be in other axes" in out and "accel_matrix" not in out


def test_the_first_cure_for_a_device_in_north_east_down_gives_its_angles(replay, tmp_path):
    flip = turned(180.0)
    device = flip * RUN.truth * flip
    wxyz = np.roll(device.as_quat(), 1, axis=1)
    content = log(
        f"t (s),{SI},qw,qx,qy,qz", lambda i, t, g, a: f"{t},{cells([*flip.apply(g), *flip.apply(a), *wxyz[i]])}"
    )
    cure = re.search(r"Warning: .*?(-p \S+|accel_matrix)", replay(content)[1])[1]
    assert "Warning" not in replay(content, "--force", *cure.split())[1]
    assert total_error(read_csv(tmp_path / "out.csv")[1][-1], device[-1]) < 1.0


def test_of_two_sensors_the_suggested_one_is_read_whole(replay, cli, tmp_path):
    names = SI.replace("g", "gyro ").replace(",a", ",accel ").split(",")
    mag = "".join(f",Leg {axis}-mag (uT)" for axis in "xyz")
    head = "t (s)," + ",".join(f"{owner} {name}" for owner in ("Arm", "Leg") for name in names) + mag
    result = replay(log(head, lambda i, t, g, a: f"{t},{cells([*g, *a, *-g, *a[::-1], 20.0, 3.0, -40.0])}"))
    assert_refused(result, "--imu-topic: Arm, Leg")
    assert_right(cli(*shlex.split(result[2].partition("run: ")[2])[1:]), tmp_path)


QUATERNIONS = np.roll(RUN.truth.as_quat(), 1, axis=1)


@pytest.mark.parametrize(
    "content",
    [
        log(
            "t (s),Quat_W,Quat_X,Quat_Y,Quat_Z,FreeAcc_X,FreeAcc_Y,FreeAcc_Z",
            lambda i, t, g, a: f"{t},{cells([*QUATERNIONS[i], *g])}",
        ),
        log(f"t (s),{ACCEL},Roll,Pitch,Yaw", lambda i, t, g, a: f"{t},{cells([*a, *g])}"),
        log(f"t (s),{ACCEL},Feld1 (uT),Feld2 (uT),Feld3 (uT)", lambda i, t, g, a: f"{t},{cells([*a, *g])}"),
        log(f"t (s),{ACCEL},c4,c5,c6", lambda i, t, g, a: f"{t},{cells([*a, *RUN.mag[i]])}"),
        log("", lambda i, t, g, a: f"{t},{cells([*QUATERNIONS[0], *g[:2], *g])}"),
        log("t (s),P1,P2,P3,stick1,stick2,stick3", lambda i, t, g, a: f"{t},{cells([*g, i % 2, 3, 1000])}"),
    ],
    ids=[
        "named otherwise",
        "angles",
        "another unit",
        "a field by its numbers",
        "a quaternion by its numbers",
        "a controller's terms",
    ],
)
def test_nothing_is_suggested_for_a_gyro_that_is_not_there(replay, content):
    result = replay(content)
    assert_refused(result, "columns")
    assert "run:" not in result[2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (log(f"t (s),{SI}", lambda i, t, g, a: f"{t},{cells(g)}x,{cells(a)}"), "too little could be read"),
        (log(f"t (s),{SI}", lambda i, t, g, a: f"{t},1e9,0,0,{cells(a)}"), "gyro readings are missing or absurd"),
        (log(f"Time,{SI}", lambda i, t, g, a: f"5 Jan 10h{t:.3f},{cells([*g, *a])}"), "cannot be read, such as '5 Jan"),
        (b"PK\x03\x04" + bytes(100), "zip"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (",".join(["1"] * (lines.MOST_COLUMNS + 1)), "4,000 columns"),
        (FILES["bagpy"] + "1" * (3 * lines.BLOCK), "line 252 of"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_called_what_it_is(replay, content, cause):
    assert_refused(replay(content), cause)
