"""Odometry and GNSS as messages: in bags, and into the node on real DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from bags import ROS1, ROS2, START, messages_of, write_messages
from drivers import as_bytes, fix, twist, type_name
from geometry_msgs.msg import QuaternionStamped, TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rig import ROOT, Rig, imu, orientations, rotations
from std_msgs.msg import Float64
from support import assert_refused, read_csv, total_error

from mef_attitude.simulation import fix_readings, gnss_readings, odometry_readings, rover_run


def drive(start, odometry=Odometry):
    """The run, and for each sample the (topic, message) pairs that come ahead of it."""
    run, ahead = rover_run(25.0, 0.02, yaw=3.0), []
    readings = odometry_readings(run, 25.0), gnss_readings(run), fix_readings(run, stddev=0.2)
    for t, turn, speed, velocity, place in zip(run.t + start, run.gyro[:, 2] - 0.003, *readings, strict=True):
        pairs = [
            ("wheels", speed, twist(odometry, t, (speed, 0.0, 0.0), turn * (speed != 0.0))),
            ("vel", velocity[0], twist(TwistWithCovarianceStamped, t, velocity, variances=(0.0025,) * 6)),
            ("fix", place[0], fix(t, place)),
        ]
        ahead.append([(topic, item) for topic, value, item in pairs if not np.isnan(value)])
    return run, ahead


@pytest.mark.parametrize(
    ("storage", "source"),
    [("MCAP", "gnss_velocity_topic:=vel"), ("SQLITE3", "gnss_fix_topic:=fix"), ("ROS1", "gnss_velocity_topic:=/vel")],
)
@pytest.mark.parametrize("flags", [(), ("--smooth",)])
def test_replay_finds_north(cli, tmp_path, storage, source, flags):
    ros1, (run, ahead), messages = storage == "ROS1", drive(START * 1e-9), []
    for sample, others in zip(messages_of(run, mag_topic=None, store=ROS1 if ros1 else ROS2), ahead, strict=True):
        messages += [(f"/{name}", type_name(item), sample[2] - 9, as_bytes(item, ros1)) for name, item in others]
        messages.append(sample)
    bag = write_messages(tmp_path / ("in.bag" if ros1 else "in"), messages, storage)
    common = ("replay", bag, "-p", "platform:=wheeled", "-p", source, *flags)
    code, out, _ = cli(*common, "-p", "odom_topic:=wheels", "-o", tmp_path / "out.csv")
    table, rotation = read_csv(tmp_path / "out.csv")
    assert code == 0 and "Warning" not in out
    assert total_error(rotation, run.truth)[0 if flags else 900 :].max() < 3.0
    assert table.dtype.names[-4:-2] == ("flags", "energy") and 0.7 < table["energy"][-1] < 1.4
    assert_refused(cli(*common, "-p", "odom_topic:=odom", "-o", tmp_path / "other.csv"), "/wheels")


@pytest.mark.parametrize("odometry", [Odometry, TwistStamped])
def test_the_node_finds_north_and_publishes_each_energy(rig, odometry):
    outputs = rig.start(platform="wheeled", odom_topic="wheels", gnss_velocity_topic="vel", gnss_fix_topic="fix")
    energies, (run, ahead) = rig.listen(Float64, "mef_attitude/energy"), drive(100.0, odometry)
    samples = [("imu/data_raw", imu(*sample)) for sample in zip(run.t + 100.0, run.gyro, run.accel, strict=True)]
    rig.send([pair for others, sample in zip(ahead, samples, strict=True) for pair in (*others, sample)], ahead=0)
    assert total_error(orientations(outputs), run.truth)[900:].max() < 3.0
    assert 0.7 < energies[-1].data < 1.4
    rig.status(lambda _, values: {"energy", "energy of GNSS", "energy of odometry"} <= set(values))


def test_the_simulated_rover_that_faces_the_wrong_way_finds_north(rig, tmp_path):
    outputs = rig.start("--params-file", ROOT / "config/wheeled_gnss.yaml")
    (tmp_path / "simulator").mkdir()
    simulator = Rig(tmp_path / "simulator")
    simulator.namespace = rig.namespace
    try:
        options = ("-p", "scenario:=north", "-p", "speed:=4.0", "-p", "await_truth:=true")
        simulator.launch(*options, program=("-m", "mef_attitude.ros.simulator"))
        truth = rig.listen(QuaternionStamped, "truth")
        rig.wait(lambda: len(outputs) > 1800 and len(truth) > 1800, 60.0)
    finally:
        simulator.close()
    errors = total_error(orientations(outputs[:1800]), rotations(item.quaternion for item in truth[:1800]))
    assert errors[300] > 170.0 and errors[1500:].max() < 3.0
    assert not rig.complaints
