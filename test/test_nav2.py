"""nav2.launch.py with the real robot_localization. It needs that, and this package built and sourced."""

import shutil
import time

import numpy as np
import pytest

pytest.importorskip("launch_ros")

from ament_index_python import get_packages_with_prefixes
from drivers import fix, link, twist
from nav_msgs.msg import Odometry
from rig import imu, rotations, xyz
from scipy.integrate import cumulative_trapezoid
from support import rms

from mef_attitude.simulation import fix_readings, mower_run, odometry_readings

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2") or not {"mef_attitude", "robot_localization"} <= set(get_packages_with_prefixes()),
    reason="install robot_localization, build the package with colcon, and source it",
)
ANTENNA = (0.3, 0.0, 0.2)


def drive_in_real_time(rig, run):
    """Returns the stamp of the start."""
    speeds, fixes = odometry_readings(run, 25.0), fix_readings(run, 5.0, 0.015, antenna=ANTENNA)
    turn_rates = np.gradient(np.unwrap(run.truth.as_euler("xyz")[:, 2]), run.t)

    def messages(i, t):
        wheels = twist(Odometry, t, (speeds[i], 0.0, 0.0), turn_rates[i], (1e-3,) * 6)
        wheels.child_frame_id = "base_link"
        yield from [("odom", wheels)] * bool(np.isfinite(speeds[i]))
        yield from [("gps/fix", fix(t, fixes[i], stddev=0.015))] * bool(np.isfinite(fixes[i, 0]))
        yield "imu/data_raw", imu(t, run.gyro[i], run.accel[i])

    publishers = {topic: rig.publisher(type(item), topic) for topic, item in messages(0, 0.0)}
    start = time.time()
    for i, t in enumerate(start + run.t):
        rig.wait(lambda t=t: time.time() >= t)
        for topic, item in messages(i, t):
            publishers[topic].publish(item)
    return start


def track(odometry, start):
    """Times, positions as complex numbers, and yaws."""
    poses = [item.pose.pose for item in odometry]
    t = np.array([item.header.stamp.sec + 1e-9 * item.header.stamp.nanosec - start for item in odometry])
    yaw = rotations(pose.orientation for pose in poses).as_euler("xyz")[:, 2]
    return t, np.array([xyz(pose.position) for pose in poses]) @ (1.0, 1.0j, 0.0), np.unwrap(yaw)


def test_a_rover_that_starts_140_degrees_from_east_gets_an_east_north_up_map(rig, tf_message):
    arguments = (f"namespace:={rig.namespace}", "tf_topic:=tf", "tf_static_topic:=tf_static")
    rig.run(["ros2", "launch", "mef_attitude", "nav2.launch.py", *arguments])
    in_map, local = (rig.listen(Odometry, f"odometry/{name}") for name in ("global", "local"))
    links = [link("base_link", "imu_link", (0.0, 0.0, 0.0)), link("base_link", "gnss", ANTENNA)]
    rig.latch(tf_message(transforms=links), "tf_static")
    run = mower_run(60.0, 0.02, yaw=np.radians(140.0))
    start = drive_in_real_time(rig, run)
    true_place = cumulative_trapezoid(run.velocity @ (1.0, 1.0j, 0.0), run.t, initial=0.0)
    true_yaw = np.unwrap(run.truth.as_euler("xyz")[:, 2])

    t, place, yaw = (column[len(in_map) // 3 :] for column in track(in_map, start))
    place, truth = (way - way.mean() for way in (place, np.interp(t, run.t, true_place)))
    turn, miss = np.angle(np.vdot(truth, place), deg=True), np.abs(place - truth).max()
    yaw_error = np.angle(np.exp(1j * (yaw - np.interp(t, run.t, true_yaw))), deg=True)
    t, _, yaw = track(local, start)
    drift = np.degrees(yaw - np.interp(t, run.t, true_yaw - true_yaw[0]))
    yaw_error, drift = rms(yaw_error), np.abs(drift).max()
    print(f"map: turned {turn:.2f}°, position {miss:.3f} m, yaw {yaw_error:.2f}°; odom: yaw {drift:.2f}°")
    assert abs(turn) < 1.0 and miss < 0.15 and yaw_error < 1.0 and drift < 3.0
    assert not any(item.pose.pose.position.z or item.pose.pose.orientation.x for item in in_map + local)
    assert rig.stop() == 0
