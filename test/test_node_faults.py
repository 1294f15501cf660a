"""Troubles that only the node meets, and real recordings through it."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from bags import IMU, MAG, ROS2, read_messages, write_bag
from diagnostic_msgs.msg import DiagnosticStatus
from drivers import link
from rclpy.serialization import deserialize_message, serialize_message
from rig import ROOT, imu, orientations, xyz
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, MagneticField
from support import read_csv, rest, rms, tilt_error, total_error, turned

from mef_attitude import estimate
from mef_attitude.simulation import tumbling_run


def numbers(output):
    vectors = [
        *xyz(output.orientation),
        output.orientation.w,
        *xyz(output.angular_velocity),
        *xyz(output.linear_acceleration),
    ]
    return [
        *vectors,
        *output.orientation_covariance,
        *output.angular_velocity_covariance,
        *output.linear_acceleration_covariance,
    ]


def test_a_best_effort_publisher_is_heard_and_may_restart(rig):
    outputs = rig.start()
    for start in (100.0, 101.0):
        rig.publisher(Imu, "imu/data_raw", reliable=False)
        rig.play(rest(0.5), mag=False, start=start)
        rig.drop_publisher("imu/data_raw")
    assert len(outputs) == 102


def test_with_no_input_it_lists_the_imu_topics_and_names_a_misspelt_parameter(rig):
    rig.node.create_publisher(Imu, "camera/imu", 1)
    rig.start(use_sim_time=True, world_frme="ned")
    status = rig.status(lambda text, _: "camera/imu" in text)
    assert status.level == DiagnosticStatus.ERROR
    for text in (status.message, rig.log):
        assert "'world_frme'; did you mean 'world_frame'" in text and f"{rig.namespace}/camera/imu" in text
        assert f"{rig.namespace}/mef_attitude/imu_continuous" not in text
    rig.play(rest(2.0), mag=False)
    rig.status(lambda _, values: (values["converged"], values["heading observed"]) == ("True", "False"))


def test_zero_stamps_follow_the_arrival_time(rig):
    outputs = rig.start()
    publisher, times = rig.publisher(Imu, "imu/data_raw"), []
    for _ in range(200):
        times.append(time.monotonic())
        publisher.publish(imu(0.0, (0.0, 0.0, 0.5)))
        time.sleep(0.01)
    rig.wait(lambda: len(outputs) == 200)
    assert orientations(outputs)[-1].as_rotvec()[2] == pytest.approx(0.5 * (times[-1] - times[0]), rel=0.1)
    rig.wait(lambda: "constant_dt" in rig.log)


def test_arrival_time_is_simulated_time_when_asked(rig):
    outputs = rig.start("-r", f"/clock:={rig.namespace}/clock", use_sim_time=True)
    clock = rig.publisher(Clock, "clock")
    for i in range(41):
        clock.publish(Clock(clock=imu(500.0 + 0.1 * i).header.stamp))
        rig.pause(0.02)
        rig.send([("imu/data_raw", imu(0.0, (0.0, 0.0, 0.5)))])
    assert orientations(outputs)[-1].as_rotvec()[2] == pytest.approx(2.0, abs=0.1)


def test_gyro_and_accelerometer_on_two_topics(rig):
    outputs = rig.start(accel_topic="accel", accel_scale=9.80665)
    run, messages = rest(1.0, 200.0, start=turned(40.0, -20.0)), []
    for i, t in enumerate(run.t + 100.0):
        if int(i * 63 / 200) != int((i - 1) * 63 / 200):
            messages.append(("accel", imu(t, accel=run.accel[i] / 9.80665)))
            messages[-1][1].angular_velocity_covariance[0] = -1.0
        messages.append(("imu/data_raw", imu(t, run.gyro[i], (0.0, 0.0, 0.0))))
        messages[-1][1].linear_acceleration_covariance[0] = -1.0
    rig.send(messages, ahead=0)
    assert len(outputs) == len(run.t)
    assert tilt_error(orientations(outputs), run.truth)[-1] < 0.5
    np.testing.assert_allclose(xyz(outputs[-1].linear_acceleration), run.accel[-1], atol=0.3)
    rig.status(lambda _, values: values["samples"] == "201")
    assert rig.complaints == []


def test_a_magnetometer_in_another_frame_is_reported_once(rig):
    rig.start()
    rig.play(rest(0.2), mag_frame="mag_link")
    rig.status(lambda text, _: "'mag_link'" in text and "mag_matrix" in text)
    rig.pause(1.1)
    assert rig.log.count("mag_matrix") == 1


def test_no_message_kills_it_or_makes_it_publish_nan(rig):
    outputs = rig.start(remove_gravity_vector=True, gyro_scale=2.0)
    random, messages = np.random.default_rng(0), []
    for i in range(300):
        values = random.choice([0.0, 1.0, -9.0, np.nan, np.inf, 1e308, 1e-320], 8)
        item = imu(random.choice([100.0 + 0.01 * i, 0.0, 2e9, -5.0]), values[:3], values[3:6], frame="é" * (i % 9))
        item.angular_velocity_covariance[:] = values[6]
        item.linear_acceleration_covariance[0] = random.choice([-1.0, values[7]])
        messages.append(("imu/data_raw", item))
    rig.send(messages)
    rig.publisher(Imu, "imu/data_raw").publish(serialize_message(imu(1.0))[:100])
    rig.play(rest(3.0, start=turned(60.0)), mag=False, start=300.0)
    assert np.isfinite([numbers(output) for output in outputs]).all()
    assert min(np.linalg.eigvalsh(np.reshape(o.orientation_covariance, (3, 3)))[0] for o in outputs) > 0.0
    assert tilt_error(orientations(outputs)[-1], turned(60.0)) < 2.0
    rig.status(lambda text, values: "marked absent" in text and int(values["gyro skipped"]) > 0)


def test_a_subscriber_that_hangs_does_not_stall_it(rig):
    outputs = rig.start()
    code = (
        "import rclpy, sensor_msgs.msg; rclpy.init(); node = rclpy.create_node('slow');"
        f"node.create_subscription(sensor_msgs.msg.Imu, '{rig.namespace}/imu/data', id, 10); rclpy.spin(node)"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as slow:
        try:
            rig.wait(lambda: rig.node.count_subscribers(f"{rig.namespace}/imu/data") == 2)
            rig.play(rest(0.5), mag=False)
            slow.send_signal(signal.SIGSTOP)
            rig.play(rest(50.0), mag=False, start=100.51)
        finally:
            slow.kill()
    assert len(outputs) == 5052


def test_replay_gives_the_nodes_answers(rig, cli, tmp_path):
    run = tumbling_run(5.0, start=turned(100.0, 20.0, 60.0))
    run.gyro[200], run.mag[::3], run.accel[300, 0] = np.nan, np.nan, -195.0
    run.t[400:] += 2.0
    bag = write_bag(tmp_path / "bag", run)
    outputs = rig.start(declination=0.2, gyro_noise=0.001)
    for topic, _, raw in read_messages(bag):
        is_mag = topic == "/imu/mag"
        rig.send([(topic[1:], deserialize_message(bytes(raw), MagneticField if is_mag else Imu))], ahead=0)
        time.sleep(0.003 * is_mag)  # DDS keeps no order between topics
    assert cli("replay", bag, "-o", tmp_path / "out", "-p", "declination:=0.2", "-p", "gyro_noise:=1e-3")[0] == 0
    replayed = [
        deserialize_message(bytes(raw), Imu)
        for topic, _, raw in read_messages(tmp_path / "out")
        if topic == "/imu/data"
    ]
    assert [o.header for o in replayed] == [o.header for o in outputs]
    np.testing.assert_allclose([numbers(o) for o in replayed], [numbers(o) for o in outputs], rtol=1e-7, atol=1e-10)


def from_ros1(path):
    from rosbags.highlevel import AnyReader

    with AnyReader([path]) as reader:
        for connection, _, raw in reader.messages([c for c in reader.connections if c.msgtype in (IMU, MAG)]):
            is_imu = connection.msgtype.endswith("Imu")
            converted = bytes(ROS2.ros1_to_cdr(raw, connection.msgtype))
            yield (
                "imu/data_raw" if is_imu else "imu/mag",
                deserialize_message(converted, Imu if is_imu else MagneticField),
            )


def test_a_side_mounted_imu_on_a_real_robot(rig, data):
    outputs = rig.start(platform="wheeled", mounting=[np.pi / 2, 0.0, -np.pi / 2])
    messages = list(from_ros1(data / "recordings/side_mounted.bag"))
    rig.send(messages)
    assert [o.header for o in outputs] == [item.header for _, item in messages]
    device, inputs = orientations(item for _, item in messages), [item for _, item in messages]
    t = [item.header.stamp.sec + item.header.stamp.nanosec * 1e-9 for item in inputs]
    gyro, accel = (
        [xyz(getattr(item, name)) for item in inputs] for name in ("angular_velocity", "linear_acceleration")
    )
    by_default = rms(tilt_error(estimate(t, gyro, accel).rotation, device))
    assert rms(tilt_error(orientations(outputs), device)) <= by_default < 0.6
    steps = (orientations(outputs)[1:] * orientations(outputs)[:-1].inv()).as_rotvec()[:, 2]
    assert np.degrees(np.abs(steps - device.apply(gyro)[1:, 2] * np.diff(t))).max() < 0.3


def test_a_real_upside_down_imu_with_nan_readings(rig, data):
    outputs = rig.start()
    rig.send(from_ros1(data / "recordings/phidgets_imu_upside_down.bag"))
    assert len(outputs) == 13964
    assert np.isfinite([numbers(output) for output in outputs]).all()
    assert tilt_error(orientations(outputs), turned(180.0)).max() < 10.0


def test_rivals_on_the_input_and_the_output_are_named(rig):
    rig.start()
    rivals = [rig.node.create_publisher(Imu, topic, 1) for topic in ("imu/data_raw", "imu/data")]
    rig.send([("imu/data_raw", imu(1.0 + 0.01 * i, frame="ab"[i % 2])) for i in range(20)])
    for rival in rivals:
        rig.wait(lambda rival=rival: f"{rival.topic_name} has 2 publishers" in rig.log)
    rig.wait(lambda: "frame ids 'a' and 'b'" in rig.log, timeout=5.0)


def test_overriding_one_inputs_qos_leaves_the_others(rig):
    outputs = rig.start("-p", f"qos_overrides.{rig.namespace}/imu/mag.subscription.reliability:=reliable")
    rig.publisher(Imu, "imu/data_raw", reliable=False)
    rig.play(rest(0.2), mag=False)
    assert len(outputs) == 21


@pytest.mark.parametrize("head", ["/**", "/**/mef_attitude", "imu_filter"])
def test_the_node_reads_a_file_as_replay_does(rig, cli, tmp_path, head):
    values = "{vectors: [], gyro_bias: !!python/tuple [0, 0.01, 0], use_mag: n, gyro_noise: 1e-3, "
    values += "time_jump_threshold: 1.0, use_sim_time: true}"
    (file := tmp_path / "params.yaml").write_text(f"{head}:\n  ros__parameters: {values}\n")
    outputs, run = rig.start("--params-file", file, "-p", "mounting:=[0, 1, 0.5]"), rest(1.0)
    rig.play(run, mag=False)
    bag = write_bag(tmp_path / "bag", run, mag_topic=None)
    code, summary, _ = cli("replay", bag, "-o", tmp_path / "out.csv", "--params-file", file)
    assert code == 0 and total_error(orientations(outputs), read_csv(tmp_path / "out.csv")[1]).max() < 1e-3
    assert ("is headed" in rig.log) == ("is headed" in summary) == (head == "imu_filter") and "unknown" not in rig.log


def test_a_file_with_nothing_for_the_node_draws_a_warning(rig, tmp_path):
    (file := tmp_path / "params.yaml").write_text("ekf:\n  ros__parameters: {world_frame: odom, frequency: 30}\n")
    rig.start("--params-file", file)
    rig.wait(lambda: "has no section for" in rig.log)


def test_base_frame_waits_for_tf_static_and_then_publishes_the_body(rig, tf_message):
    mounting = turned(90.0, 0.0, 30.0)
    outputs = rig.start("-r", f"/tf_static:={rig.namespace}/tf_static", base_frame="base_link", remove_gyro_bias=True)
    run = rest(4.0, start=turned(5.0) * mounting, gyro_bias=(0.02, 0.0, -0.01))
    rig.send([("imu/data_raw", imu(99.0, accel=run.accel[0]))])
    assert outputs[-1].header.frame_id == "imu_link"
    rig.wait(lambda: "/tf_static has no way" in rig.log)
    rig.latch(tf_message(transforms=[link("base_link", "imu_link", (0.1, 0.0, 0.2), mounting.as_quat())]), "tf_static")
    rig.play(run, mag=False)
    assert outputs[-1].header.frame_id == "base_link" and total_error(orientations(outputs)[-1], turned(5.0)) < 1.0
    assert np.abs(np.mean([xyz(output.angular_velocity) for output in outputs[-100:]], axis=0)).max() < 1e-3


@pytest.mark.parametrize("absent", [(), ("rclpy.experimental",)])
def test_spinning_collects_nothing(ros_context, absent):
    code = f"""
import gc, sys, time
sys.modules.update(dict.fromkeys({absent}))
import rclpy
from mef_attitude.ros import spin
spin.LOOK = spin.LEISURE = 0.001
rclpy.init()
node, counts = rclpy.create_node("idle"), []
def done():
    counts.append(0 if len(counts) not in (100, 700) else gc.collect() * 0 + len(gc.get_objects()))
    return len(counts) > 700
spin.spin_until(node, done)
print(counts[700] - counts[100])
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True, timeout=60
    )
    assert int(done.stdout) < 100


def test_a_numba_that_fails_is_named(rig, tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('it needs another NumPy')")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    outputs = rig.start(environment={"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(tmp_path)})
    rig.play(rest(0.2), mag=False)
    rig.wait(lambda: "runs as plain Python: Numba could not compile it: ImportError: it needs another NumPy" in rig.log)
    assert len(outputs) == 21
