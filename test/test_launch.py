"""The launch files, under the real `ros2 launch`. They need the package built and sourced."""

import shutil
import subprocess

import pytest

pytest.importorskip("launch_ros")

from ament_index_python import get_packages_with_prefixes
from bags import write_bag
from drivers import link
from geometry_msgs.msg import QuaternionStamped
from rig import ROOT, rotations
from sensor_msgs.msg import Imu
from support import rest, total_error, turned

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2") or "mef_attitude" not in get_packages_with_prefixes(),
    reason="build the package with colcon, and source it",
)


def launch(rig, file, **arguments):
    rig.run(
        [
            "ros2",
            "launch",
            "mef_attitude",
            file,
            f"namespace:={rig.namespace}",
            *(f"{k}:={v}" for k, v in arguments.items()),
        ]
    )


def test_on_a_robot(rig, tmp_path):
    (file := tmp_path / "params.yaml").write_text("/**:\n  ros__parameters:\n    world_frame: nwu\n")
    launch(rig, "attitude.launch.py", params_file=file, output_topic="filtered")
    rig.outputs = rig.listen(Imu, "filtered")
    rig.play(rest(0.5, start=turned(yaw=90.0)))
    assert total_error(rotations([rig.outputs[-1].orientation]), turned()) < 2.0
    assert rig.stop() == 0 and "Traceback" not in rig.log


@pytest.mark.parametrize(
    ("scenario", "samples", "limit"),
    [
        ("imu", 400, 10.0),
        ("paper", 80, 45.0),
        ("rover", 400, 3.0),
        ("drone", 400, 3.0),
        ("mower", 800, 3.0),
        ("indoor", 900, 3.0),
    ],
)
def test_the_demo(rig, scenario, samples, limit):
    launch(rig, "demo.launch.py", scenario=scenario, imu_topic="raw")
    outputs, truth = rig.listen(Imu, "imu/data"), rig.listen(QuaternionStamped, "truth")
    rig.wait(lambda: len(outputs) > samples)
    last = outputs[-5]
    true = next(item for item in truth if item.header.stamp == last.header.stamp)
    assert total_error(rotations([last.orientation]), rotations([true.quaternion])) < limit
    assert "nothing arrives" not in rig.log


@pytest.mark.parametrize("topic", ["/imu/data_raw", "/imu/data", "/robot/sensors/imu"])
def test_replaying_a_bag(rig, tmp_path, topic):
    if subprocess.run(["ros2", "bag", "--help"], capture_output=True, check=False).returncode:
        pytest.skip("ros2 bag is not installed")
    run = rest(3.0, start=turned(20.0, 0.0, 60.0))
    launch(
        rig,
        "replay.launch.py",
        bag=write_bag(tmp_path / "bag", run, "SQLITE3", imu_topic=topic),
    )
    outputs = rig.listen(Imu, "imu/data")
    rig.wait(lambda: len(outputs) > 250)
    assert total_error(rotations([outputs[-1].orientation]), run.truth[0]) < 2.0
    assert rig.process.wait(30) == 0 and "[WARN]" not in rig.log


@pytest.mark.parametrize(
    ("file", "arguments", "cause"),
    [
        ("attitude", {"params_file": "wheled.yaml"}, "does not exist"),
        ("attitude", {"params_file": "OTHER"}, "has no section for"),
        ("attitude", {"use_mga": "false"}, "did you mean 'use_mag'"),
        ("attitude", {"platform": "boat"}, "must be one of"),
        ("attitude", {"imu_topic": "imu/data"}, "both input and output"),
        ("demo", {"output_topic": "imu/data_raw"}, "the node failed"),
        ("replay", {"bag": "absent"}, "does not exist"),
    ],
)
def test_a_failure_ends_the_launch_with_its_cause(rig, tmp_path, file, arguments, cause):
    (other := tmp_path / "params.yaml").write_text("/elsewhere/mef_attitude:\n  ros__parameters: {use_mag: false}\n")
    launch(
        rig, f"{file}.launch.py", **{name: other if value == "OTHER" else value for name, value in arguments.items()}
    )
    assert rig.process.wait(40) != 0 and cause in rig.log


def test_arguments_win_over_a_shipped_file(rig):
    launch(rig, "attitude.launch.py", params_file="wheeled", use_mag="false", yaw_offset="1", mounting="[0,0,0.5]")
    rig.outputs = rig.listen(Imu, "imu/data")
    rig.play(rest(0.2, start=turned(yaw=90.0)), mag=False)
    assert total_error(rotations([rig.outputs[-1].orientation]), turned(yaw=57.3)) < 1.0
    assert not rig.node.count_subscribers(f"{rig.namespace}/imu/mag")


def test_a_name_and_transforms_in_the_namespace(rig, tf_message):
    arguments = {"name": "front", "tf_topic": "tf", "tf_static_topic": "tf_static"}
    launch(rig, "attitude.launch.py", **arguments, base_frame="base_link", publish_tf="true")
    rig.outputs, transforms = rig.listen(Imu, "front/imu_continuous"), rig.listen(tf_message, "tf")
    rig.latch(tf_message(transforms=[link("base_link", "imu_link", (0, 0, 0), turned(90.0).as_quat())]), "tf_static")
    rig.play(rest(0.5, start=turned(90.0)), mag=False)
    rig.wait(lambda: transforms)
    assert total_error(rotations([transforms[-1].transforms[0].transform.rotation]), turned()) < 1.0


def test_our_arguments_are_listed_and_do_not_leak(rig, tmp_path):
    for file in ("demo", "replay"):
        listed = subprocess.run(
            ["ros2", "launch", "mef_attitude", f"{file}.launch.py", "-s"], capture_output=True, text=True, check=True
        )
        assert "'platform'" in listed.stdout and "'output_topic'" in listed.stdout
    (tmp_path / "robot.launch.py").write_text(f"""
from launch import LaunchDescription, actions, launch_description_sources, substitutions

def generate_launch_description():
    ours = launch_description_sources.AnyLaunchDescriptionSource("{ROOT}/launch/attitude.launch.py")
    return LaunchDescription([
        actions.IncludeLaunchDescription(ours, launch_arguments=[("namespace", "{rig.namespace}")]),
        actions.DeclareLaunchArgument("params_file", default_value="theirs"),
        actions.LogInfo(msg=["it is ", substitutions.LaunchConfiguration("params_file")]),
    ])
""")
    rig.run(["ros2", "launch", tmp_path / "robot.launch.py"], {"PYTHONUNBUFFERED": "1"})
    rig.wait(lambda: "it is " in rig.log)
    assert "it is theirs" in rig.log
    rig.listen(Imu, "imu/data")  # launch can miss a Ctrl-C that comes while it starts a process


@pytest.mark.parametrize(
    ("file", "arguments", "package"), [("attitude", {"rviz": "true"}, "rviz2"), ("nav2", {}, "robot_localization")]
)
def test_a_package_that_a_headless_robot_lacks_is_named(rig, file, arguments, package):
    if package in get_packages_with_prefixes():
        pytest.skip(f"{package} is installed")
    launch(rig, f"{file}.launch.py", **arguments)
    assert rig.process.wait(40) != 0 and f"needs the package {package}; install it: sudo apt install ros-" in rig.log
