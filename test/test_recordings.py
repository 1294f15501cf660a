"""Real recordings: each gives a right result, or one line that says why not."""

import re
from dataclasses import replace

import numpy as np
import pytest
from bags import FIX, readings_on, write_robot
from support import assert_refused, observed, read_csv, rms, run_events, tilt_error, turned

from benchmarks import trials
from mef_attitude import estimate
from mef_attitude.imu.events import Events
from mef_attitude.imu.parameter_file import read_parameter_file
from mef_attitude.intake.kinds import IMU
from mef_attitude.recordings.opening import open_recording
from mef_attitude.recordings.recording import Options


@pytest.mark.parametrize(
    ("name", "rows", "limit"),
    [
        ("side_mounted.bag", 11865, 1.5),
        ("xio3", 500, 1.5),
        ("xsens_50hz.txt", 953, 3.5),
        ("xsens_mtmanager.txt", 3369, 1.0),
    ],
)
def test_tilt_agrees_with_the_devices_own(cli, data, tmp_path, name, rows, limit):
    code, out, _ = cli("replay", data / "recordings" / name, "-o", tmp_path / "out.csv")
    assert code == 0 and len(read_csv(tmp_path / "out.csv")[0]) == rows
    assert float(re.search(r"Tilt is ([\d.]+)°", out)[1]) < limit


@pytest.mark.parametrize(
    ("name", "flags", "says", "limit"),
    [
        ("phidgets_imu_upside_down.bag", (), "6990 mag readings", 2.0),
        ("sparkfun_razor.bag", (), "mag_matrix", 10.0),
        ("driving_db3", (), "1922 samples", 4.0),
        ("two_imus_db3", ("--imu-topic", "/imu/data"), "/imu/mag", 0.2),
        ("xio_fusion.csv", (), "13514 samples", 1.5),
    ],
)
def test_with_no_reference_tilt_agrees_with_the_accelerometer(cli, data, tmp_path, name, flags, says, limit):
    path = data / "recordings" / name
    code, out, _ = cli("replay", path, "-o", tmp_path / "out.csv", *flags)
    assert code == 0 and says in out
    with open_recording([path], {}, Options(imu_topic=flags[1] if "--imu-topic" in flags else None)) as recording:
        accel = np.vstack([chunk.events.values[chunk.is_sample, 3:] for chunk in recording.chunks])
    up = read_csv(tmp_path / "out.csv")[1].apply(accel / np.linalg.norm(accel, axis=1, keepdims=True))[:, 2]
    assert np.median(np.degrees(np.arccos(np.minimum(up, 1.0)))) < limit


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("two_imus_db3", (), "--imu-topic"),
        ("zero_stamps_mcap", (), "gyro_scale"),
        ("orientation_only_db3", (), "nothing to estimate from"),
        ("sensor_logger_no_gravity", (), "no gravity"),
    ],
)
def test_the_rest_say_why_not(cli, data, tmp_path, name, flags, cause):
    assert_refused(cli("replay", data / "recordings" / name, "-o", tmp_path / "out.csv", *flags), cause)


def test_calibrate_sets_up_a_real_husky_whose_imu_is_on_its_side(cli, data, tmp_path):
    file = tmp_path / "husky.yaml"
    assert cli("calibrate", data / "recordings" / "side_mounted.bag", "-o", file)[0] == 0
    found = read_parameter_file(file)
    assert (found["odom_topic"], found["gnss_fix_topic"]) == ("/husky_velocity_controller/odom", "/fix")
    assert found["platform"] == "wheeled"
    np.testing.assert_allclose(np.degrees(found["mounting"]), (90.0, 0.0, -90.0), atol=2.0)


def test_calibrates_file_is_as_good_as_the_true_mounting_on_a_real_crawler(cli, data, tmp_path):
    trial = next(trial for trial in trials.rovers(data) if trial.name == "morpi_h")
    trial = replace(trial, scored=trial.t > trial.t[0] + 6.0)  # north is found after about 5 s
    fixes = readings_on("/fix", FIX, trial.t, np.column_stack([trial.fix, np.full(len(trial.t), trial.fix_stddev)]))
    bag, file = write_robot(tmp_path / "bag", replace(trial, mag=trial.gyro), fixes), tmp_path / "robot.yaml"

    def errors(*given):
        assert cli("replay", bag, "-o", tmp_path / "out.csv", "--force", *given)[0] == 0
        return trial.errors(np.roll(read_csv(tmp_path / "out.csv")[1].as_quat(), 1, axis=1))

    assert cli("calibrate", bag, "-o", file)[0] == 0
    by_hand = (f"-p{name}:={value}" for name, value in (trial.vehicle | {"gnss_fix_topic": "/fix"}).items())
    assert np.all(errors("--params-file", file) < 1.1 * errors(*by_hand))


def test_calibrate_fits_nothing_to_a_log_that_cannot_show_it(cli, data, tmp_path):
    pytest.importorskip("pyulog")
    file = tmp_path / "calibration.yaml"
    assert_refused(cli("calibrate", data / "recordings" / "orientation_only_db3", "-o", file), "zero throughout")
    code, out, _ = cli("calibrate", data / "recordings" / "px4_decimated.ulg", "-o", file)
    assert code == 0 and "decimated" in out and "mag_" not in file.read_text("utf-8")


def test_the_error_measure_splits_heading_from_tilt():
    truth = turned(20.0, 30.0, 40.0)
    trial = trials.Trial("", *[np.zeros((1, 3))] * 4, np.roll([truth.as_quat()], 1, axis=1), np.array([True]))
    estimated = turned(yaw=4.0) * turned(3.0) * truth
    np.testing.assert_allclose(trial.errors(np.roll([estimated.as_quat()], 1, axis=1)), [5.0, 4.0, 3.0], atol=1e-3)
    assert rms(tilt_error(estimated, truth)) == pytest.approx(3.0)


@pytest.mark.parametrize(
    ("load", "smooth", "vqf", "shares"),
    [
        (trials.broad, False, (2.313, 0.764), (0.70, 0.90)),
        (trials.phones, False, (10.21, 3.24), (0.90, 0.90)),
        (trials.broad, True, (1.965, 0.533), (0.70, 1.0)),
    ],
)
def test_accuracy_against_optical_truth(data, load, smooth, vqf, shares):
    """`vqf` is the mean total and inclination error of VQF 2.1.2, in degrees, as `make benchmark` measures it."""
    pytest.importorskip("numba")
    errors = np.mean([t.errors(estimate(t.t, t.gyro, t.accel, t.mag, smooth=smooth).wxyz) for t in load(data)], axis=0)
    assert errors[0] <= vqf[0] * shares[0]
    assert errors[2] <= vqf[1] * shares[1]


def test_a_real_husky_that_starts_on_the_move_under_multipath_is_not_confidently_wrong(data):
    """The gyro less its bias at the one stop gives the turns, and the second half of the drive gives north."""
    given = {"platform": "wheeled", "mounting": (np.pi / 2, 0.0, -np.pi / 2)}
    topics = {"odom_topic": "/husky_velocity_controller/odom", "gnss_fix_topic": "/fix"}
    with open_recording([data / "recordings" / "side_mounted.bag"], given | topics, Options()) as recording:
        events = Events.join([chunk.events for chunk in recording.chunks])
    result, attitude_filter = run_events(events, **given, **topics)
    at_rest = (1.5e-4, -1.2e-4, 2.2e-4)
    by_gyro, _ = run_events(events[events.kind == IMU], **given, gyro_bias=at_rest, gyro_bias_stddev=0.0)
    apart = np.exp(1j * (result.rotation * by_gyro.rotation.inv()).as_rotvec()[:, 2])
    error, marked = np.abs(np.angle(apart / apart[len(apart) // 2 :].mean())), observed(result)
    assert np.mean(error[marked] > 3.0 * result.stddev[marked, 2]) < 0.05 and marked.mean() > 0.6
    assert not attitude_filter.notices
