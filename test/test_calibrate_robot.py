"""`mef-attitude calibrate` sets a simulated robot up from one drive or flight."""

import dataclasses
import shlex

import numpy as np
import pytest
import yaml
from bags import FIX, IMU, ODOMETRY, QUATERNION, TWIST, readings_on, write_robot
from scipy.spatial.transform import Rotation
from support import read_csv, times, total_error, turned

from mef_attitude.imu.health import NOTICES
from mef_attitude.simulation import (
    aeroplane_run,
    driven_run,
    drone_run,
    fix_readings,
    gnss_readings,
    odometry_readings,
    rover_run,
)
from mef_attitude.simulation.vehicles import ramp

ON_ITS_SIDE = turned(90.0, 0.0, -90.0)
PLACE = (0.5, -0.2, 0.0)


def rover(mounting=ON_ITS_SIDE, **options):
    return rover_run(44.0, 0.05, 2.0, yaw=2.0, mounting=mounting.as_euler("xyz"), **options)


RUN = rover()
BODY_YAW = (RUN.truth * ON_ITS_SIDE.inv()).as_euler("xyz")[:, 2]


def wheels(run=RUN, topic="/odom", factors=(1.0, 1.0)):
    turn = np.gradient(np.unwrap(BODY_YAW), RUN.t) if len(run.t) == len(RUN.t) else 0.0 * run.t
    return readings_on(topic, ODOMETRY, run.t, np.column_stack([odometry_readings(run, 10.0), turn]) * factors)


def fixes(run=RUN, topic="/fix"):
    return readings_on(topic, FIX, run.t, fix_readings(run, 5.0, 0.02))


@pytest.fixture
def calibrate(cli, tmp_path):
    """Returns the parameters, and what the command said."""

    def run(*recording, **options):
        code, out, err = cli(
            "calibrate", write_robot(tmp_path / "bag", *recording, **options), "-o", tmp_path / "robot.yaml"
        )
        assert code == 0, err
        return yaml.safe_load((tmp_path / "robot.yaml").read_text("utf-8"))["/**"]["ros__parameters"], out

    return run


def mounting_error(found, mounting=ON_ITS_SIDE):
    return total_error(Rotation.from_euler("xyz", found["mounting"]), mounting)


def topics(found):
    return {value for name, value in found.items() if name.endswith("_topic")}


def test_one_drive_gives_a_file_that_is_enough_by_itself(calibrate, cli, tmp_path):
    others = [
        wheels(topic="/odometry/filtered"),
        wheels(topic="/base_controller/odom", factors=(3.0, 1.0)),
        wheels(),
        wheels(topic="/robot2/odom"),
        readings_on("/robot2/imu/data", IMU, RUN.t[:5], np.zeros(5)),
        fixes(topic="/gps/filtered"),
        readings_on("/a_receiver/fix", FIX, RUN.t[::4], np.zeros((len(RUN.t[::4]), 3))),
        fixes(),
        readings_on("/gps/vel", TWIST, RUN.t, gnss_readings(RUN)),
    ]
    bag = write_robot(tmp_path / "bag", RUN, *others, imu_topic="/imu/data")
    code, out, _ = cli("calibrate", bag, "-o", file := tmp_path / "robot.yaml", "--imu-topic", "/imu/data")
    found = yaml.safe_load(file.read_text("utf-8"))["/**"]["ros__parameters"]
    assert code == 0 and topics(found) == {"/odom", "/fix", "/gps/vel"} and "robot2" not in out
    assert found["platform"] == "wheeled" and mounting_error(found) < 0.01
    assert shlex.split(out.splitlines()[-1].partition(": ")[2]) == [
        *("ros2", "launch", "mef_attitude", "attitude.launch.py", f"params_file:={file}"),
        *("imu_topic:=/imu/data", "output_topic:=/imu/attitude"),
    ]
    out = cli("replay", bag, "-o", tmp_path / "out.csv", "--params-file", file, "--imu-topic", "/imu/data")[1]
    assert "Warning" not in out and total_error(read_csv(tmp_path / "out.csv")[1], RUN.truth)[400:].max() < 2.0


def test_fixes_alone_give_a_mounting_that_is_not_square(calibrate):
    askew = turned(170.0, 12.0, 30.0)
    found, _ = calibrate(run := rover(askew), fixes(run))
    assert found["platform"] == "wheeled" and mounting_error(found, askew) < 3.0


def test_odometry_gives_the_imus_place(calibrate):
    found, _ = calibrate(run := rover(imu_position=PLACE), wheels(run))
    np.testing.assert_allclose(found["imu_position"], PLACE, atol=0.06)


def test_precise_fixes_give_the_antennas_place(calibrate):
    found, _ = calibrate(RUN, wheels(), fixes(rover(imu_position=PLACE)))
    np.testing.assert_allclose(found["gnss_antenna"], PLACE, atol=0.15)


def test_an_antenna_whose_height_a_flat_drive_does_not_show_is_put_at_the_imus(calibrate):
    t = times(40.0, 20.0)
    run = driven_run(t, np.clip(t - 6.0, 0.0, 2.0), 0.5 * np.sin(0.5 * t) * (t > 6.0))
    places = readings_on("/fix", FIX, t, fix_readings(run, 5.0, 0.02, antenna=(0.5, 0.0, 0.0)))
    found, _ = calibrate(run, wheels(run), places, links=[("base_link", "imu_link", (0.0, 0.0, 0.8), turned())])
    np.testing.assert_allclose(found["gnss_antenna"], (0.5, 0.0, 0.8), atol=0.1)


def test_what_the_filter_would_complain_of_with_the_file_is_said(calibrate):
    places = fix_readings(RUN, 5.0, 0.02)
    places[400::4] = places[400]
    out = calibrate(RUN, wheels(), readings_on("/fix", FIX, RUN.t, places))[1]
    assert f"Warning: with this file, {NOTICES['gnss_frozen'].partition(';')[0]}" in out


@pytest.mark.parametrize("stddevs", [(0.02, 1.5, 0.0), (0.0, 1.5, 0.02)])
def test_of_several_receivers_the_one_that_states_the_least_error_is_taken(calibrate, stddevs):
    places = (np.column_stack([fix_readings(RUN, 5.0, 0.02), np.full(len(RUN.t), stddev)]) for stddev in stddevs)
    found, _ = calibrate(RUN, *(readings_on(f"/gps{i}/fix", FIX, RUN.t, rows) for i, rows in enumerate(places)))
    assert found["gnss_fix_topic"] == f"/gps{stddevs.index(0.02)}/fix"


def test_a_headings_zero_is_right_on_a_drive_that_is_mostly_in_reverse_while_straight(calibrate):
    t = times(70.0, 20.0)
    forwards, backwards = ramp(t, 6.0, 8.0) - ramp(t, 42.0, 44.0), ramp(t, 46.0, 48.0)
    turn = 0.4 * forwards * np.sign(np.sin(0.25 * t))
    run = driven_run(t, forwards * (2.0 + 0.6 * np.sin(0.7 * t)) - 1.5 * backwards, turn, yaw=1.0)
    heading = readings_on("/gps/heading", QUATERNION, t[::4], run.truth.as_euler("xyz")[::4, 2] - 0.5 * np.pi)
    assert calibrate(run, fixes(run), heading)[0]["heading_offset"] == pytest.approx(0.5 * np.pi)


def test_a_twist_of_round_off_holds_no_speed(calibrate):
    found, out = calibrate(RUN, wheels(factors=(-1e-12, -1e-12)))
    assert "not /odom, since it holds no speed" in out and "odom_topic" not in found


def test_an_excerpt_is_calibrated_without_what_the_other_topics_held_outside_it(cli, tmp_path):
    places = fix_readings(RUN, 5.0, 0.02)
    places[RUN.t > 10.0] = np.nan
    bag = write_robot(tmp_path / "bag", RUN, wheels(), readings_on("/fix", FIX, RUN.t, places))
    out = cli("calibrate", bag, "-o", tmp_path / "robot.yaml", "--start", 12)[1]
    assert "not /fix, since it never had a fix" in out and "Odometry: /odom" in out and "never lay still" in out


@pytest.mark.parametrize("axes", [np.eye(3)[[1, 0, 2]] * (1, 1, -1), turned(yaw=90.0).as_matrix()], ids=["NED", "NWU"])
def test_a_velocity_in_other_axes_is_left_out_and_not_offered_again(calibrate, cli, tmp_path, axes):
    found, out = calibrate(RUN, fixes(), readings_on("/gps/vel", TWIST, RUN.t, gnss_readings(RUN) @ axes))
    assert topics(found) == {"/fix"} and "contradicts the fixes" in out
    out = cli("replay", tmp_path / "bag", "-o", tmp_path / "out.csv", "--params-file", tmp_path / "robot.yaml")[1]
    assert "not asked for: /gps/vel" in out and "run:" not in out


@pytest.mark.parametrize("aid", [wheels, fixes])
def test_units_and_the_accelerometers_scale(calibrate, aid):
    flat = driven_run(RUN.t, RUN.speed, np.gradient(np.unwrap(BODY_YAW), RUN.t) / 3.0)
    scaled = dataclasses.replace(flat, gyro=np.degrees(flat.gyro), accel=0.94 * flat.accel / 9.80665)
    found, _ = calibrate(scaled, wheels(flat, factors=(1.0, 1.0 / 3.0)) if aid is wheels else fixes(flat))
    assert found["gyro_scale"] == pytest.approx(np.pi / 180.0) and mounting_error(found, turned()) < 1.0
    assert found["accel_scale"] == pytest.approx(9.80665 / 0.94, rel=0.002)


def test_an_accelerometer_that_reads_minus_g_is_mended_by_the_course(calibrate):
    found, _ = calibrate(dataclasses.replace(RUN, accel=-RUN.accel), fixes(), wheels())
    assert found["accel_matrix"] == (-np.eye(3)).ravel().tolist() and mounting_error(found) < 1.0


@pytest.mark.parametrize(("factors", "says"), [((1.0, -1.0), "turns against the gyro"), ((-1.0, 1.0), "backwards")])
def test_odometry_with_a_wrong_sign_gives_no_mounting(calibrate, factors, says):
    found, out = calibrate(RUN, wheels(factors=factors))
    assert says in out and not {"odom_topic", "mounting", "platform"} & set(found) and "gyro_bias" in found


@pytest.mark.parametrize("is_true", [True, False])
def test_tf_static_is_used_where_the_motion_agrees(calibrate, is_true):
    stated = turned(yaw=2.0 if is_true else 90.0) * ON_ITS_SIDE
    links = [("base_link", "imu_link", (0.0, 0.0, 0.25), stated), ("base_link", "gnss", (0.0, 0.0, 0.7), turned())]
    found, out = calibrate(RUN, wheels(), fixes(), links=links)
    assert mounting_error(found, stated if is_true else ON_ITS_SIDE) < 0.01 and ("check the URDF" in out) != is_true
    assert (found["imu_position"], found["gnss_antenna"]) == ([0.0, 0.0, 0.25], [0.0, 0.0, 0.7])


@pytest.mark.parametrize(
    ("kind", "yaw", "offset"),
    [
        (IMU, BODY_YAW, 0.0),
        (QUATERNION, BODY_YAW - 0.5 * np.pi, 0.5 * np.pi),
        (QUATERNION, 0.5 * np.pi - BODY_YAW, None),
    ],
    ids=["true", "from north", "clockwise"],
)
def test_a_heading_is_set_against_the_gyro_and_the_track(calibrate, kind, yaw, offset):
    found, out = calibrate(
        RUN, wheels(), fixes(), readings_on("/gps/heading", kind, RUN.t[::4], yaw[::4]), imu_topic="/imu"
    )
    assert ("heading_topic" in found) == (offset is not None) and ("clockwise" in out) == (offset is None)
    assert found.get("heading_offset", 0.0) == pytest.approx(offset or 0.0)


@pytest.mark.parametrize(("flight", "platform"), [(drone_run, "multirotor"), (aeroplane_run, "fixed_wing")])
def test_a_flight_gives_its_platform(calibrate, flight, platform):
    run = flight(66.0, 0.05, mounting=(np.pi, 0.0, 0.0))
    found, _ = calibrate(run, readings_on("/gps/vel", TWIST, run.t, gnss_readings(run)))
    assert found["platform"] == platform and mounting_error(found, turned(180.0)) < 5.0


def test_an_accelerometers_bias_is_not_taken_for_an_aircrafts_lean(calibrate):
    t = times(40.0, 20.0)
    run = driven_run(t, 0.2, 0.8 * np.sin(0.3 * t))
    found, out = calibrate(dataclasses.replace(run, accel=run.accel + (0.6, 0.0, 0.0)), fixes(run))
    assert found.get("platform") != "multirotor" and "flight" not in out.partition("Platform")[0]


def test_a_steady_bend_is_not_taken_for_the_gyros_bias(calibrate):
    t = times(50.0, 20.0)
    run = driven_run(t, 3.0 + (t > 15.0) * np.sin(0.6 * (t - 15.0)), 0.12 * np.cos(0.4 * np.maximum(t - 15.0, 0.0)))
    found, _ = calibrate(run, fixes(run))
    assert mounting_error(found, turned()) < 1.0
    np.testing.assert_allclose(found["gyro_bias"], (0.004, -0.005, 0.003), atol=1e-3)


def test_a_crawl_that_shows_nothing_writes_nothing_that_needs_the_mounting_and_says_why(calibrate):
    t = times(30.0, 20.0)
    run = driven_run(t, 0.1, 0.02 * np.sin(0.2 * t), mounting=ON_ITS_SIDE.as_euler("xyz"))
    found, out = calibrate(run, wheels(run))
    assert found == {} and "too little acceleration" in out
