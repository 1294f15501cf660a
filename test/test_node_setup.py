"""What the node does to get a robot set up: naming topics, and keeping its calibration."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from drivers import fix, link
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from support import rest, times
from test_node_heading import AIDED, drive

from mef_attitude.imu.parameter_file import read_parameter_file
from mef_attitude.imu.parameters import resolve
from mef_attitude.ros import calibration_file
from mef_attitude.ros.unused_topics import EVERY, UnusedTopics
from mef_attitude.simulation import driven_run, fix_readings, odometry_readings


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


def test_what_tf_static_gave_is_not_saved_and_the_antenna_is_saved_beside_its_imu(rig, tf_message, tmp_path):
    """The URDF has the IMU over the axle. It is half a metre ahead, and the antenna 0.4 m to its left."""
    t, file = times(40.0, 20.0), tmp_path / "calibration.yaml"
    going = np.clip(t - 6.0, 0.0, 2.0)
    run = driven_run(t, going * (1.0 + 0.3 * np.sin(t)), 0.3 * going * np.sin(0.5 * t), imu_position=(0.5, 0.0, 0.0))
    remap = ("-r", f"/tf_static:={rig.namespace}/tf_static")
    rig.start(*remap, **AIDED, base_frame="base_link", calibration_file=str(file))
    rig.latch(tf_message(transforms=[link("base_link", "imu_link", (0.0, 0.0, 0.2))]), "tf_static")
    rig.publisher(Odometry, "odom", apart=True)
    steps = drive(run, odometry_readings(run, 10.0), fix_readings(run, 5.0, 0.015, antenna=(0.0, 0.4, 0.0)), 0.015)
    rig.send([pair for step in steps for pair in step], ahead=0)
    assert rig.call(Trigger, "mef_attitude/save_calibration", Trigger.Request()).success
    saved = read_parameter_file(file)
    assert not {"mounting", "imu_position"} & set(saved)
    np.testing.assert_allclose(saved["gnss_antenna"], (0.0, 0.4, 0.2), atol=0.2)


def test_the_node_says_that_its_yaw_is_magnetic_without_pygeomag(rig):
    hidden = "import sys; sys.modules['pygeomag'] = None; from mef_attitude.ros.node import main; sys.exit(main())"
    rig.start(program=("-c", hidden), gnss_fix_topic="fix")
    rig.send([("fix", fix(100.0, (64.1, -21.9, 10.0)))])
    rig.play(rest(0.5, 50.0))
    assert rig.status(lambda text, _: "pip install pygeomag" in text).level >= DiagnosticStatus.WARN
