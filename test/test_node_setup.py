"""What the node does to get a robot set up: naming topics, and keeping its calibration."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from support import rest

from mef_attitude import InputError
from mef_attitude.imu.parameter_file import read_parameter_file
from mef_attitude.imu.parameters import resolve
from mef_attitude.ros import calibration_file
from mef_attitude.ros.unused_topics import EVERY, UnusedTopics

LEARNT = {"gyro_bias": (0.01, 0.0, -0.02)}


def test_a_wrong_type_on_any_input_and_a_loop_are_named(rig):
    named = {name: name for name in ("accel_topic", "gnss_velocity_topic", "gnss_fix_topic")}
    rig.start(**named, odom_topic="ekf", heading_topic="ekf", vectors=["sun"], sun={"reference_topic": "ephemeris"})
    topics = (*named, "imu/data_raw", "imu/mag", "sun", "ephemeris", "mef_attitude/set_orientation")
    for topic in topics:
        rig.node.create_publisher(Float64, topic, 1)
    rig.node.create_publisher(Odometry, "ekf", 1)  # the rig also listens to imu/data, as an EKF would
    expected = [f"{rig.namespace}/{topic} is a std_msgs/msg/Float64, and is not used" for topic in topics]
    expected += [f"round in a loop; give {name}" for name in ("odom_topic", "heading_topic")]
    rig.status(lambda text, _: all(part in text for part in expected))


def test_each_kind_of_unused_topic_is_pointed_out_once(rig, capfd):
    published = {
        "wheels": [(Odometry, "odom")],
        "receiver": [(NavSatFix, "fix"), (TwistStamped, "vel"), (Odometry, "ins")],
        "joystick": [(TwistStamped, "cmd_vel")],
        "ekf": [(Odometry, "state")],
        "navsat": [(Odometry, "odometry/gps"), (NavSatFix, "gps/filtered")],
        "stranger": [(Odometry, f"{rig.namespace}_other/odom")],
    }
    nodes = {name: rclpy.create_node(name, namespace=rig.namespace) for name in published}
    for name, topics in published.items():
        for kind, topic in topics:
            nodes[name].create_publisher(kind, topic, 1)
    nodes["ekf"].create_subscription(Imu, "imu/data", len, 1)
    rig.pause(0.2)
    for given, expected in (
        ({}, ["odom", "fix", "vel"]),
        ({"gnss_fix_topic": "fix", "heading_topic": "odom"}, ["vel"]),
    ):
        unused = UnusedTopics(rig.node, resolve(given))
        for _ in range(3 * EVERY):
            unused.look()
        said = [line.partition("not using ")[2].partition(";")[0] for line in capfd.readouterr().err.splitlines()]
        assert said == [f"{rig.namespace}/{topic}" for topic in expected]
    for node in nodes.values():
        node.destroy_node()


def test_the_next_start_reads_what_was_saved_but_given_parameters_win(rig, tmp_path):
    file, bias = tmp_path / "new" / "calibration.yaml", (0.02, -0.01, 0.015)
    rig.start(calibration_file=str(file))
    assert "nothing has been learnt" in rig.call(Trigger, "mef_attitude/save_calibration", Trigger.Request()).message
    rig.play(rest(10.0, 50.0, gyro_bias=bias), mag=False)
    assert rig.call(Trigger, "mef_attitude/save_calibration", Trigger.Request()).success
    assert rig.stop() == 0
    calibration_file.save(str(file), {"yaw_offset": 1.0}, ())

    rig.node.create_publisher(NavSatFix, "fix", 1)
    rig.launch(calibration_file=str(file), yaw_offset=0.5)
    rig.wait(lambda: "gnss_fix_topic:=" in rig.log)
    request = GetParameters.Request(names=["gyro_bias", "yaw_offset"])
    read, given = rig.call(GetParameters, "mef_attitude/get_parameters", request).values
    np.testing.assert_allclose(read.double_array_value, bias, atol=5e-4)
    assert given.double_value == 0.5 and "but for yaw_offset" in rig.log
    assert all(line.startswith("[INFO]") for line in rig.complaints)
    status = rig.status(lambda *_: True)
    assert status.level != DiagnosticStatus.WARN and "not using" not in status.message


def test_saving_keeps_the_rest_of_the_file(tmp_path):
    file = tmp_path / "calibration.yaml"
    file.write_text("# From the lawn\n/**:\n  ros__parameters: {mag_bias_x: 3, gyro_bias: [1, 1, 1]}")
    for _ in range(2):
        assert "remove gyro_bias" in calibration_file.save(str(file), LEARNT, {"gyro_bias"})
    assert file.read_text().startswith("# From the lawn\n# The running node learnt gyro_bias.\n/**:")
    assert read_parameter_file(file) == {"mag_bias_x": 3.0, "gyro_bias": [0.01, 0.0, -0.02]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("/**:\n  ros__parameters:\n    gyro_bias: [0.1, 0.", "not valid YAML"),
        ("/**:\n  ros__parameters:\n    gyro_bias: [0.1, 0.2]", "list of 3 numbers"),
        ("a shopping list", "no section"),
        ("/**:\n  ros__parameters: {use_mag: false}\nekf:\n  ros__parameters: {frequency: 30}", "would be lost"),
        ("/**:\n  ros__parameters: {use_sim_time: true}", "would be lost"),
    ],
)
def test_a_file_that_is_damaged_or_anothers_is_not_overwritten(tmp_path, text, cause):
    (file := tmp_path / "calibration.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        calibration_file.save(str(file), LEARNT, ())
    assert file.read_text() == text


def test_saving_says_why_it_cannot(tmp_path):
    (tmp_path / "file").touch()
    for name, cause in (("", "nowhere to save"), (str(tmp_path / "file" / "calibration.yaml"), "cannot write")):
        with pytest.raises(InputError, match=cause):
            calibration_file.save(name, LEARNT, ())
