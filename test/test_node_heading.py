"""The heading that the node finds and holds, on real rclpy and DDS."""

import struct
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from bags import START, read_messages, write_messages
from drivers import as_bytes, fix, heading, link, twist, type_name
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from rig import NODE, imu, orientations
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, NavSatFix
from support import during, rest, tilt_error, total_error, turned
from visualization_msgs.msg import MarkerArray

from benchmarks.trials import rovers
from mef_attitude import estimate
from mef_attitude.simulation import (
    fix_readings,
    gnss_readings,
    heading_readings,
    mower_run,
    odometry_readings,
    rover_run,
)

AIDED = {"platform": "wheeled", "odom_topic": "odom", "gnss_fix_topic": "fix"}
TYPES = {"imu/data_raw": Imu, "odom": Odometry, "fix": NavSatFix}


def drive(run, speeds, fixes, stddev, start=100.0):
    """For each sample, the (topic, message) pairs that end with it."""
    readings = run.gyro, run.accel, speeds, fixes, np.broadcast_to(stddev, run.t.shape).tolist()
    for t, gyro, accel, speed, place, stated in zip(run.t + start, *readings, strict=True):
        wheels = [("odom", twist(Odometry, t, (speed, 0.0, 0.0)))] if np.isfinite(speed) else []
        receiver = [("fix", fix(t, place, stddev=stated))] if np.isfinite(place[0]) else []
        yield [*wheels, *receiver, ("imu/data_raw", imu(t, gyro, accel))]


def yaw_error(found, truth):
    """In degrees, within ±180."""
    *_, z, w = (found * truth.inv()).as_quat().T
    return np.degrees(np.angle((w + 1j * z) ** 2))


def observed_in(scenes):
    """Of serialized markers, which are the only output that has the flag at every sample."""
    return np.array([b"heading observed" in scene for scene in scenes if b"sigma" in scene])


def test_on_a_mower_yaw_steps_once_with_the_flag_and_the_continuous_yaw_never(rig, tf_message):
    antenna, run = (0.3, -0.1, 0.2), mower_run(30.0, 0.02, yaw=2.5)
    remap = ("-r", f"/tf_static:={rig.namespace}/tf_static")
    outputs = rig.start(*remap, **AIDED, base_frame="base_link", display_rate=200.0)
    continuous = rig.listen(Imu, "mef_attitude/imu_continuous")
    scenes = rig.listen(MarkerArray, "mef_attitude/markers", raw=True)
    links = [link("base_link", "imu_link", (0.0, 0.0, 0.0)), link("base_link", "gnss", antenna)]
    rig.latch(tf_message(transforms=links), "tf_static")
    rig.publisher(Odometry, "odom", apart=True)
    steps = drive(run, odometry_readings(run, 25.0), fix_readings(run, 5.0, 0.015, antenna=antenna), 0.015)
    rig.send([pair for step in steps for pair in step], ahead=0)
    rig.wait(lambda: len(continuous) == len(run.t) and len(observed_in(scenes)) == len(run.t))

    error, observed = yaw_error(orientations(outputs), run.truth), observed_in(scenes)
    found = np.argmax(observed)
    assert np.flatnonzero(np.abs(np.diff(error)) > 1.0).tolist() == [found - 1]
    assert observed[found:].all() and np.abs(error[-500:]).max() < 1.5
    drift = yaw_error(orientations(continuous), Rotation.from_euler("z", -2.5) * run.truth)
    assert np.abs(np.diff(drift)).max() < 0.1 and np.abs(drift).max() < 3.0
    assert tilt_error(orientations(continuous), orientations(outputs)).max() < 1e-4

    turn = (orientations(continuous)[-1] * orientations(outputs)[-1].inv()).as_matrix()
    ours, theirs = (np.reshape(got[-1].orientation_covariance, (3, 3)) for got in (continuous, outputs))
    np.testing.assert_allclose(ours[:2, :2], (turn @ theirs @ turn.T)[:2, :2], rtol=1e-6, atol=1e-14)
    assert continuous[found - 1].orientation_covariance[8] < 0.01 < outputs[found - 1].orientation_covariance[8]

    status = rig.status(lambda _, values: values["samples"] == str(len(run.t)))
    values = {item.key: item.value for item in status.values}
    assert values["antenna (m)"] == "0.3 -0.1 0.2"
    assert values["standing of GNSS fix"] == values["standing of odometry"] == "in use"
    drawn = deserialize_message(next(scene for scene in scenes[::-1] if b"sigma" in scene), MarkerArray).markers
    assert next(marker.text for marker in drawn if marker.ns == "status").endswith("observed, held by: GNSS fix")
    assert rig.complaints == []


def test_a_late_heading_from_antennas_across_the_body_holds_the_yaw(rig):
    outputs = rig.start(heading_topic="navheading", heading_offset=-0.5 * np.pi)
    run, messages = mower_run(30.0, 0.04, yaw=-2.0), []
    for t, gyro, accel, yaw in zip(run.t + 100.0, run.gyro, run.accel, heading_readings(run, delay=0.15), strict=True):
        if np.isfinite(yaw):  # as u-blox fills it, with no solution for the first second
            baseline, variance = (yaw + 0.5 * np.pi, 0.005**2) if t >= 101.0 else (0.5 * np.pi, 1000.0)
            xyzw = Rotation.from_euler("z", baseline).as_quat()
            messages.append(("navheading", heading(Imu, t, xyzw, (1000.0, 1000.0, variance))))
        messages.append(("imu/data_raw", imu(t, gyro, accel)))
    rig.send(messages, ahead=0)
    error = yaw_error(orientations(outputs), run.truth)
    assert np.abs(error[:25] - np.degrees(2.0)).max() < 1.0 and np.abs(error[50:]).max() < 2.0
    status = rig.status(lambda _, values: values["samples"] == str(len(run.t)))
    values = {item.key: item.value for item in status.values}
    assert values["standing of heading"] == "in use"
    assert float(values["delay of heading (s)"]) == pytest.approx(0.15, abs=0.04)
    assert rig.complaints == []


def test_one_message_from_a_dock_starts_the_heading(rig):
    outputs, run = rig.start(heading_topic="dock"), rest(2.0, 50.0, start=turned(yaw=-130.0))
    messages = [("imu/data_raw", imu(*sample)) for sample in zip(run.t + 100.0, run.gyro, run.accel, strict=True)]
    messages.insert(50, ("dock", heading(PoseStamped, 101.0, run.truth[0].as_quat())))
    rig.send(messages, ahead=0)
    error = yaw_error(orientations(outputs), run.truth)
    assert abs(error[45] - 130.0) < 1.0 and np.abs(error[60:]).max() < 1.0
    rig.status(lambda _, values: values["heading observed"] == "True")


def test_gnss_that_overtakes_the_imu_in_a_backlog_waits_for_it(rig):
    """Humble's executor takes one message a topic in turn, so a slow topic's backlog runs ahead of the IMU's."""
    plain = f"import sys; sys.modules['rclpy.experimental'] = None; import {NODE[1]} as node; sys.exit(node.main())"
    outputs = rig.start(program=("-c", plain), platform="wheeled", gnss_velocity_topic="vel", gnss_fix_topic="fix")
    run, messages = rover_run(25.0, 0.04, yaw=3.0), []
    readings = run.gyro, run.accel, gnss_readings(run), fix_readings(run, 5.0, 0.2)
    for t, gyro, accel, velocity, place in zip(run.t + 100.0, *readings, strict=True):
        sent = 104.0 if 104.0 < t < 118.0 else t
        if np.isfinite(velocity[0]):
            messages.append((sent, "vel", twist(TwistStamped, t, velocity, frame="gps")))
        if np.isfinite(place[0]):
            messages.append((sent, "fix", fix(t, place)))
        messages.append((t, "imu/data_raw", imu(t, gyro, accel)))
    rig.send([pair[1:] for pair in sorted(messages, key=lambda pair: pair[0])], ahead=0)
    assert np.abs(yaw_error(orientations(outputs), run.truth)[300:]).max() < 3.0
    assert rig.complaints == []


HELD_UP = f"""
import os, sys, time
sys.modules["rclpy.experimental"] = None
import {NODE[1]} as node
from mef_attitude.ros import spin

def make():
    made = node.AttitudeNode()
    made.create_timer(0.02, lambda: os.path.exists(FLAG) and (os.remove(FLAG), time.sleep(2.0)))
    return made

FLAG = sys.argv[1]
sys.exit(spin.run(make))
"""


def test_a_node_that_is_held_up_without_the_events_executor_gives_the_librarys_answer(rig, tmp_path):
    flag, run = tmp_path / "hold", mower_run(45.0, 0.02, yaw=2.5)
    outputs = rig.start(program=("-c", HELD_UP, str(flag)), **AIDED)
    speeds, fixes = odometry_readings(run, 25.0), fix_readings(run, 5.0, 0.015)
    fixes[during(run.t, 22.0, 23.0)] = np.nan
    publishers = {topic: rig.publisher(kind, topic, apart=topic == "odom") for topic, kind in TYPES.items()}
    steps, start = list(drive(run, speeds, fixes, 0.015)), time.monotonic()
    for t, step in zip(run.t, steps, strict=True):
        if t == 18.0:
            flag.touch()
        time.sleep(max(start + 0.1 * t - time.monotonic(), 0.0))
        for topic, item in step:
            publishers[topic].publish(item)
    rig.wait(lambda: len(outputs) == len(run.t))
    expected = estimate(run.t, run.gyro, run.accel, speed=speeds, fix=fixes, fix_stddev=0.015, **AIDED)
    assert not flag.exists() and rig.complaints == []
    assert total_error(orientations(outputs), expected.rotation)[run.t > 12.0].max() < 0.5


def test_a_bag_of_a_real_robot_that_is_parked_by_buildings_gives_no_false_north(rig, data, tmp_path):
    trial = next(trial for trial in rovers(data) if trial.name == "curly_parking")
    pairs = (pair for step in drive(trial, trial.speed, trial.fix, trial.fix_stddev, START * 1e-9) for pair in step)
    recorded = ((f"/{topic}", type_name(item), START + i, as_bytes(item)) for i, (topic, item) in enumerate(pairs))
    bag = write_messages(tmp_path / "bag", recorded)
    outputs = rig.start(**AIDED, mounting=trial.vehicle["mounting"], display_rate=5.0)
    scenes = rig.listen(MarkerArray, "mef_attitude/markers", raw=True)
    played = [(topic[1:], deserialize_message(bytes(raw), TYPES[topic[1:]])) for topic, _, raw in read_messages(bag)]
    rig.send(played, ahead=3)

    rows = {(o.header.stamp.sec, o.header.stamp.nanosec): row for row, o in enumerate(outputs)}
    shown = np.array([rows[struct.unpack_from("<iI", scene, 8)] for scene in scenes if b"sigma" in scene])
    observed = shown[observed_in(scenes)]
    sets_off = np.argmax(np.abs(trial.speed) > 0.02)
    assert observed[0] > sets_off and len(observed) > 0.5 * np.count_nonzero(shown > sets_off) > 200
    observed = observed[np.isfinite(trial.truth[observed, 0])]
    error = yaw_error(orientations(outputs)[observed], Rotation.from_quat(np.roll(trial.truth[observed], -1, axis=1)))
    sigma = np.degrees(np.sqrt([outputs[row].orientation_covariance[8] for row in observed]))
    covered, usual = float(np.mean(np.abs(error) < 3.0 * sigma)), float(np.median(sigma))
    assert covered >= 0.95 and usual < 10.0
